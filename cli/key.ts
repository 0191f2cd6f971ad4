import { failedOn, Failure, Misuse } from "./command.ts";
import { noteSource } from "./sources.ts";

export const KEY_FLAG = { "key-file": { type: "string", multiple: true } } as const;

export const KEY_HELP =
  "  --key-file FILE     The key, in place of TOOLKIT_ZERO_KEY. If repeated, the first seals and any opens";

/** There is no default: a key that everyone knows would seal nothing. */
export async function readKeys(files: string[] | undefined): Promise<[string, ...string[]]> {
  const [first, ...others] = files
    ? await Promise.all(files.map(readKeyFile))
    : [Deno.env.get("TOOLKIT_ZERO_KEY")];
  if (first) return [first, ...others as string[]];
  throw new Misuse("There is no key: set TOOLKIT_ZERO_KEY or give --key-file. keygen makes one");
}

export async function readKeyText(path: string): Promise<string | undefined> {
  const fail = (error: unknown): never => {
    throw failedOn(`read the key file ${path}`, error);
  };
  const file = await Deno.open(path).catch(fail);
  noteSource(`the key file ${path}`, file, true);
  return textOf(await new Response(file.readable).bytes().catch(fail));
}

async function readKeyFile(path: string): Promise<string> {
  // Blank lines are dropped. Spaces on the key's own line are part of it.
  const key = (await readKeyText(path))?.replace(/^\s*[\r\n]|[\r\n]\s*$/g, "");
  if (key && !/[\0\r\n]/.test(key)) return key;
  const fault = key === "" ? "it is empty" : "it must hold one line of text";
  throw new Failure(`Cannot use the key file ${path}: ${fault}`);
}

/** UTF-8 or UTF-16, as editors and shells save it. A byte order mark is dropped. */
export function textOf(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  const isLittle = (first === 0xff && second === 0xfe) || second === 0;
  const isBig = (first === 0xfe && second === 0xff) || first === 0;
  try {
    return new TextDecoder(isLittle ? "utf-16le" : isBig ? "utf-16be" : "utf-8", { fatal: true })
      .decode(bytes);
  } catch {
    return undefined;
  }
}
