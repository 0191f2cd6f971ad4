import { parseKey } from "../public_key/keys.ts";
import { failedOn, Failure, Misuse } from "./command.ts";
import { noteSource } from "./sources.ts";

export const KEY_FLAG = { "key-file": { type: "string", multiple: true } } as const;

export const KEY_HELP =
  "  --key-file FILE     The key, in place of TOOLKIT_ZERO_KEY. If repeated, the first seals and any opens";

/** What a key file or the variable holds. Which kind of key is needed may not be known yet. */
export interface KeySource {
  name: string;
  text: string | undefined;
}

/** There is no default: a key that everyone knows would seal nothing. */
export async function readKeySources(files: string[] | undefined): Promise<KeySource[]> {
  if (files) return await Promise.all(files.map(readKeyFile));
  const text = Deno.env.get("TOOLKIT_ZERO_KEY");
  if (text) return [{ name: "TOOLKIT_ZERO_KEY", text }];
  throw new Misuse("There is no key: set TOOLKIT_ZERO_KEY or give --key-file. keygen makes one");
}

export async function readKeys(files: string[] | undefined): Promise<[string, ...string[]]> {
  return (await readKeySources(files)).map(sharedKeyIn) as [string];
}

export async function readKeyFile(path: string): Promise<KeySource> {
  const fail = (error: unknown): never => {
    throw failedOn(`read the key file ${path}`, error);
  };
  const file = await Deno.open(path).catch(fail);
  const name = `the key file ${path}`;
  noteSource(name, file, true);
  return { name, text: textOf(await new Response(file.readable).bytes().catch(fail)) };
}

export function sharedKeyIn({ name, text }: KeySource): string {
  if (name === "TOOLKIT_ZERO_KEY") return text!;
  // Blank lines are dropped. Spaces on the key's own line are part of it.
  const key = text?.replace(/^\s*[\r\n]|[\r\n]\s*$/g, "");
  if (key && !/[\0\r\n]/.test(key)) return key;
  const fault = key === ""
    ? "it is empty"
    : holdsIdentity({ name, text })
    ? "it holds a key pair, and a shared key is needed here (seal takes the public key as --recipient)"
    : "it must hold one line of text";
  throw new Failure(`Cannot use ${name}: ${fault}`);
}

export function holdsIdentity({ text }: KeySource): boolean {
  return /^\s*AGE-SECRET-KEY-/m.test(text ?? "");
}

/** The keys in a file as age writes it: one on each line, among comments. */
export function ageKeysIn({ name, text = "" }: KeySource, kind: "public" | "secret"): string[] {
  const keys = text.split(/\r\n?|\n/).flatMap((line, at) => {
    try {
      return /^\s*(?:#|$)/.test(line) ? [] : [parseKey(line, kind).text];
    } catch (error) {
      throw new Failure(`${(error as Error).message} (line ${at + 1} of ${name})`);
    }
  });
  if (keys.length > 0) return keys;
  throw new Failure(`Cannot use ${name}: it holds no ${kind} key`);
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
