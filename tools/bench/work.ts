// What every contender is given.

export const KEY: Uint8Array<ArrayBuffer> = new Uint8Array(32).fill(7);

/** 58 bytes as JSON. */
export const SMALL = { id: 1234, name: "Ada Lovelace", role: "admin", ok: true };

const NAMES = [
  "Zoë Müller",
  "José Núñez",
  "Ada Lovelace",
  "Łukasz Żak",
  "山田 太郎",
  "Ольга Петрова",
];

export interface Row {
  id: number;
  name: string;
  active: boolean;
  place: { lat: number; lon: number };
}

/** With accents and other scripts, floats, and an object within each. */
export function records(count: number): Row[] {
  return Array.from({ length: count }, (_, id) => ({
    id,
    name: `${NAMES[id % NAMES.length]} ${id}`,
    active: id % 2 === 0,
    place: { lat: (488_584 + id * 37) / 1e4, lon: (22_945 - id * 53) / 1e4 },
  }));
}

/** The paths of a server with this many routes. Loads ask for the last. */
export function routeNames(): string[] {
  return Array.from({ length: Number(Deno.env.get("ROUTES") ?? 100) }, (_, at) => `r${at}`);
}

export function listen(handler: Deno.ServeHandler<Deno.NetAddr>): void {
  const onListen = ({ port }: Deno.NetAddr): void => console.log(`port ${port}`);
  Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, handler);
}

/** A fleet's names, all of one length. */
export const CALLERS: string[] = Array.from({ length: 10_000 }, (_, at) => `pump-${10_000 + at}`);
