import { pulled, readingOf, startingWith } from "../../internal/streams/pull.ts";
import { openStreamWith, sealStreamFor } from "../../veil/age/files.ts";
import { type Bytes, concat } from "../../internal/bytes.ts";
import { openStream, sealStream } from "../../veil/stream.ts";
import { checking, type Command, Misuse, parse } from "../command.ts";
import { openInput } from "../input.ts";
import {
  ageKeysIn,
  KEY_FLAG,
  KEY_HELP,
  openingKeysIn,
  readKeyFile,
  readKeys,
  readKeySources,
} from "../key.ts";
import { BINARY_TO_TERMINAL, OUTPUT_FLAG, writeOutput } from "../output.ts";
import { ProgressBar } from "../terminal.ts";
import { lenientTextOf } from "../text.ts";

const FLAGS = { ...OUTPUT_FLAG, ...KEY_FLAG, context: { type: "string" } } as const;
const RECIPIENT_FLAGS = {
  recipient: { type: "string", short: "r", multiple: true },
  "recipients-file": { type: "string", short: "R", multiple: true },
} as const;

const OPTIONS = `Options:
  -o, --output FILE   Write here. An existing file is replaced only on success
  --context TEXT      What the data is for. The same text is needed to open it
${KEY_HELP}`;

export const seal: Command = {
  help: `Usage: toolkit-zero seal [FILE] [-o FILE]

Seals data of any size, from standard input to standard output by default.

${OPTIONS}
  -r, --recipient KEY          Write an age file for this public key. It may be repeated
  -R, --recipients-file FILE   The same for each public key in a file

Examples:
  toolkit-zero seal notes.txt -o notes.sealed
  toolkit-zero seal -R backup.pub notes.txt -o notes.age
  tar cz photos | toolkit-zero seal --key-file my.key > photos.sealed`,
  async run(args): Promise<void> {
    const { flags, words } = parse(args, { ...FLAGS, ...RECIPIENT_FLAGS }, 1);
    const { output, context, recipient = [], "recipients-file": files = [] } = flags;
    const isAge = recipient.length + files.length > 0;
    if (isAge && (context !== undefined || flags["key-file"])) {
      throw new Misuse("A recipient takes no --context and no --key-file");
    }
    const listed = (await Promise.all(files.map(readKeyFile))).flatMap((file) =>
      ageKeysIn(file, "public").map(({ text }) => text)
    );
    const keys = isAge ? [...recipient, ...listed] : await readKeys(flags["key-file"]);
    const transform = checking(() => isAge ? sealStreamFor(keys) : sealStream(keys, { context }));
    if (output === undefined && Deno.stdout.isTerminal()) throw new Misuse(BINARY_TO_TERMINAL);
    using bar = new ProgressBar(output);
    const { stream } = await openInput(words[0], (bytes, total) => bar.show(bytes, total));
    await writeOutput(output, stream.pipeThrough(transform), false);
  },
};

export const open: Command = {
  help: `Usage: toolkit-zero open [FILE] [-o FILE]

Opens what seal or age wrote, from standard input to standard output by default.
For an age file, the key file is one that keygen --pair or age-keygen wrote.
Only exit code 0 shows that the output is whole. A file is private to you.

${OPTIONS}

Examples:
  toolkit-zero open notes.sealed -o notes.txt
  toolkit-zero open --key-file my.key photos.sealed | tar xz`,
  async run(args): Promise<void> {
    const { flags: { output, context, "key-file": files }, words } = parse(args, FLAGS, 1);
    const sources = await readKeySources(files);
    using bar = new ProgressBar(output);
    const input = await openInput(words[0], (bytes, total) => bar.show(bytes, total));
    const { start, stream } = await peek(input.stream);
    const isAge = /^age-encryption\.org\/|^\s*-----BEGIN AGE/.test(start);
    if (isAge && context !== undefined) throw new Misuse("An age file has no --context");
    // Keys of both kinds may be given. If none is of the kind that is needed, the error says so.
    const pairs = sources.filter(({ kind }) => kind === "pair");
    const identities = isAge ? (pairs.length > 0 ? pairs : sources) : [];
    const secretKeys = identities.flatMap((source) => ageKeysIn(source, "secret"));
    const transform = isAge
      ? openStreamWith(secretKeys.map(({ text }) => text))
      : openStream(openingKeysIn(sources), { context });
    await writeOutput(output, stream.pipeThrough(transform), true);
  },
};

/** A stream's first bytes as text, and the whole stream again. */
async function peek(
  whole: ReadableStream<Bytes>,
): Promise<{ start: string; stream: ReadableStream<Bytes> }> {
  const { next, cancel } = readingOf(whole);
  const chunks: Bytes[] = [];
  let start = "";
  for (let chunk; start.trimStart().length < 20 && start.length < 1024 && (chunk = await next());) {
    chunks.push(chunk);
    start = lenientTextOf(concat(chunks.map((chunk) => chunk.subarray(0, 2048))));
  }
  return { start, stream: pulled(startingWith(chunks, next), cancel) };
}
