// What every command is made of.

import { parseArgs } from "node:util";

/** The command was written wrongly. Its exit code is 2. */
export class Misuse extends Error {}

/** The command was right, but could not be done. Its exit code is 1. */
export class Failure extends Error {}

export interface Command {
  help: string;
  run(args: string[]): Promise<void>;
}

type Flags = Record<string, { type: "string" | "boolean"; short?: string; multiple?: boolean }>;

type Values<Given extends Flags> = {
  [Name in keyof Given]?: Given[Name] extends { multiple: true } ? string[]
    : Given[Name] extends { type: "string" } ? string
    : boolean;
};

export function parse<const Given extends Flags>(
  args: string[],
  options: Given,
  mostWords: number,
): { flags: Values<Given>; words: string[] } {
  let parsed;
  try {
    parsed = parseArgs({ args, options: options as Flags, allowPositionals: true, tokens: true });
  } catch (error) {
    const hint = args.some((arg) => /^(?:--key|-k)(?:=|$)/.test(arg))
      ? ". The key comes from TOOLKIT_ZERO_KEY or --key-file, never from an argument"
      : "";
    throw new Misuse((error as Error).message.split(/\.\s/)[0] + hint);
  }
  const names = parsed.tokens.flatMap((token) => token.kind === "option" ? [token.name] : []);
  const twice = names.find((name, at) => names.indexOf(name) < at && !options[name]?.multiple);
  if (twice !== undefined) throw new Misuse(`--${twice} is given twice`);
  // They are not quoted: one may be a key.
  if (parsed.positionals.length > mostWords) throw new Misuse("There are too many arguments");
  return { flags: parsed.values as Values<Given>, words: parsed.positionals };
}

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** In ms. */
export function parseDuration(text: string | undefined, flag: string): number | undefined {
  if (text === undefined) return undefined;
  const [, count, unit = ""] = /^(\d{1,9})(ms|[smhd])$/.exec(text) ?? [];
  if (count !== undefined) return Number(count) * UNITS[unit]!;
  throw new Misuse(`--${flag} takes a time with its unit, such as 30s, 15m, 12h or 7d`);
}

/** Runs a step whose `TypeError` or `RangeError` can only come from an argument. */
export function checking<T>(step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof TypeError || error instanceof RangeError
      ? new Misuse(error.message)
      : error;
  }
}

/** Says which file an error of the system is about. A missing permission names its own flag. */
export function failedOn(action: string, error: unknown): unknown {
  if (!(error instanceof Error) || error instanceof Deno.errors.NotCapable) return error;
  return new Failure(`Cannot ${action}: ${error.message.replace(/ \(os error \d+\).*/s, "")}`);
}
