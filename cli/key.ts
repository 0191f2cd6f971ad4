// Reads every key that a command is given, from a file or the variable, and says what kind it is.

import { type ParsedKey, parseKey } from "../veil/age/keys.ts";
import { describePublic } from "../veil/public_text.ts";
import { failedOn, Failure, Misuse } from "./command.ts";
import { noteSource } from "./sources.ts";
import { tell } from "./terminal.ts";
import { isMarkedPassword, lenientTextOf, linesOf } from "./text.ts";

export const KEY_FLAG = { "key-file": { type: "string", multiple: true } } as const;

export const KEY_HELP =
  "  --key-file FILE     The key, in place of TOOLKIT_ZERO_KEY. If repeated, the first seals and any opens";

const VARIABLE = "TOOLKIT_ZERO_KEY";

export interface KeySource {
  /** For messages. */
  name: string;
  kind: "shared" | "pair" | "public" | "unusable";
  /** What it holds, to follow "it holds". */
  description: string;
  /** Its lines, less blank ones and comments. */
  lines: { text: string; number: number }[];
  /**
   * The shared keys that it may have stood for. The first seals. The others differ by a line break
   * or a comment, as when a variable is filled from a file. They open and admit.
   */
  spellings: string[];
  /** Whether the first spelling is a secret, and so may seal and admit. */
  isSecret: boolean;
}

function classify(name: string, text: string): KeySource {
  const all = linesOf(text);
  const isPassword = all.length === 1 && isMarkedPassword(all[0]!.text);
  const lines = isPassword ? all : all.filter((line) => !line.text.trim().startsWith("#"));
  const body = lines.map((line) => line.text).join("\n");
  // A variable counts whole, as it does for a program that reads it. Spaces on a line always count.
  const whole = name === VARIABLE ? [text, body] : [body, text];
  const oneLine = all.length === 1 ? [all[0]!.text] : [];
  const spellings = [...new Set([...whole, ...oneLine])].filter((one) => one && one.isWellFormed());
  const source = (kind: KeySource["kind"], description: string, isSecret = false): KeySource => ({
    name,
    kind,
    description,
    lines,
    spellings,
    isSecret,
  });

  if (/^\s*(?:age-encryption\.org\/|-----BEGIN AGE ENCRYPTED)/.test(body)) {
    const advice = "decrypt it with age -d, which asks for its passphrase";
    return source("unusable", `an encrypted age file, and no key (${advice})`);
  }
  if (lines.length === 0) return source("unusable", all.length ? "only comments" : "nothing");
  const unreadable = lines.find((line) => !line.text.isWellFormed() || line.text.includes("\0"));
  if (unreadable) {
    return source("unusable", `bytes that are not UTF-8 or UTF-16 (line ${unreadable.number})`);
  }
  const isOneKey = name === VARIABLE || lines.length === 1;
  if (/^\s*AGE-(?:SECRET-KEY|PLUGIN)-/m.test(body)) {
    // Such text has been used as a shared key. A plugin's line may be no secret.
    const isSecret = body.includes("AGE-SECRET-KEY-") && (name === VARIABLE || all.length === 1);
    return source("pair", "a key pair", isSecret);
  }
  const description = describePublic(body);
  if (description) return source("public", `${description}, which would hide nothing here`);
  if (isOneKey) return source("shared", "a shared key", true);
  return source("unusable", `${lines.length} lines, and a shared key is one line of text`);
}

export async function readKeyFile(path: string): Promise<KeySource> {
  const fail = (error: unknown): never => {
    throw failedOn(`read the key file ${path}`, error);
  };
  const file = await Deno.open(path).catch(fail);
  const name = `the key file ${path}`;
  noteSource(name, file, true);
  return classify(name, lenientTextOf(await new Response(file.readable).bytes().catch(fail)));
}

/** There is no default: a key that everyone knows would seal nothing. */
export async function readKeySources(files: string[] | undefined): Promise<KeySource[]> {
  if (files) return await Promise.all(files.map(readKeyFile));
  const text = Deno.env.get(VARIABLE);
  if (text) return [classify(VARIABLE, text)];
  throw new Misuse(`There is no key: set ${VARIABLE} or give --key-file. keygen makes one`);
}

/** For a command that can do without a key pair. It needs no permission to read the variable. */
export async function readOptionalPairs(files: string[] | undefined): Promise<KeySource[]> {
  if (files) return await readKeySources(files);
  const { state } = await Deno.permissions.query({ name: "env", variable: VARIABLE });
  const source = classify(VARIABLE, (state === "granted" && Deno.env.get(VARIABLE)) || "");
  return source.kind === "pair" ? [source] : [];
}

/** The shared keys that seal and admit. The first seals. */
export function sharedKeysIn(sources: KeySource[]): [string, ...string[]] {
  const refused = sources.find(({ isSecret }) => !isSecret);
  if (refused) throw noSharedKey(refused);
  const { name, kind, spellings: [key] } = sources[0]!;
  if (kind === "pair") {
    tell(`toolkit-zero: ${name} holds a key pair, and its text is used as a shared key`);
  } else if (/[\r\n]$/.test(key!)) {
    tell(`toolkit-zero: ${name} ends with a line break, which counts as part of the key`);
  }
  // Each source's own key comes first, so that a key's place in the list is that of its flag.
  const others = sources.flatMap(({ spellings }) => spellings.slice(1));
  return [...sources.map(({ spellings }) => spellings[0]), ...others] as [string];
}

export async function readKeys(files: string[] | undefined): Promise<[string, ...string[]]> {
  return sharedKeysIn(await readKeySources(files));
}

/** The shared keys that may open stored data. What was once sealed under public text still opens. */
export function openingKeysIn(sources: KeySource[]): string[] {
  const usable = sources.filter(({ name, isSecret, spellings }) =>
    isSecret || name === VARIABLE || spellings.some((one) => !/[\0\r\n]/.test(one))
  );
  if (usable.length === 0) throw noSharedKey(sources[0]!);
  const keys = usable.flatMap(({ spellings }) => spellings);
  const lines = keys.filter((key) => !/[\r\n]/.test(key));
  return [...new Set([...keys, ...lines.flatMap((key) => [`${key}\n`, `${key}\r\n`])])];
}

function noSharedKey({ name, kind, description }: KeySource): Error {
  if (description === "nothing") return new Failure(`Cannot use ${name}: it is empty`);
  const message = `Cannot use ${name}: it holds ${description}`;
  if (kind === "public") return new Misuse(`${message} (see --recipient and --server-key)`);
  const advice = ", and a shared key is needed here (seal takes the public key as --recipient)";
  return new Failure(kind === "pair" ? message + advice : message);
}

/** The keys in a file as age writes it: one on each line, among comments. */
export function ageKeysIn(source: KeySource, wanted: "public" | "secret"): ParsedKey[] {
  const { name, kind, description, lines } = source;
  if (kind === "unusable") {
    throw new Failure(`Cannot use the ${wanted} key: ${name} holds ${description}`);
  }
  // Any one secret key may do. A recipient is never passed over, since they could not open the file.
  const usable = lines.filter(({ text }) => wanted === "public" || !/^\s*AGE-PLUGIN-/.test(text));
  if (usable.length === 0) {
    throw new Failure(`Cannot use ${name}: its key needs a plugin of age, and only age runs those`);
  }
  return usable.map(({ text, number }) => {
    try {
      return parseKey(text, wanted);
    } catch (error) {
      throw new Failure(`${(error as Error).message} (line ${number} of ${name})`);
    }
  });
}

/** The keys that a session can use. If there is none, the first other one, whose error says why. */
export function sessionKeysIn(sources: KeySource[], wanted: "public" | "secret"): string[] {
  const keys = sources.flatMap((source) => ageKeysIn(source, wanted));
  const usable = keys.filter((key) => key.isPostQuantum);
  if (usable.length > 0 && usable.length < keys.length) {
    tell(
      "toolkit-zero: a key that is not post-quantum is passed over, since no session can use it",
    );
  }
  return (usable.length > 0 ? usable : keys.slice(0, 1)).map(({ text }) => text);
}
