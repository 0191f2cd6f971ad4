// What every contender is given.

export const KEY: Uint8Array<ArrayBuffer> = new Uint8Array(32).fill(7);

/** 58 bytes as JSON. */
export const SMALL = { id: 1234, name: "Ada Lovelace", role: "admin", ok: true };

export function records(count: number): object[] {
  return Array.from(
    { length: count },
    (_, id) => ({ id, name: `user ${id}`, active: id % 2 === 0 }),
  );
}

/** The paths of a server with this many routes. Loads ask for the last. */
export function routeNames(): string[] {
  return Array.from({ length: Number(Deno.env.get("ROUTES") ?? 100) }, (_, at) => `r${at}`);
}

export function listen(handler: (request: Request) => Response | Promise<Response>): void {
  const onListen = ({ port }: Deno.NetAddr): void => console.log(`port ${port}`);
  Deno.serve({ hostname: "127.0.0.1", port: 0, onListen }, handler);
}
