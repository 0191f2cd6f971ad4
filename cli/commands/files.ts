import { openStream, sealStream } from "../../veil/stream.ts";
import { type Command, Misuse, parse } from "../command.ts";
import { openInput } from "../input.ts";
import { KEY_FLAG, KEY_HELP, readKeys } from "../key.ts";
import { BINARY_TO_TERMINAL, OUTPUT_FLAG, writeOutput } from "../output.ts";
import { ProgressBar } from "../terminal.ts";

const OPTIONS = `Options:
  -o, --output FILE   Write here. An existing file is replaced only on success
  --context TEXT      What the data is for. The same text is needed to open it
${KEY_HELP}`;

export const seal: Command = {
  help: `Usage: toolkit-zero seal [FILE] [-o FILE]

Seals data of any size, from standard input to standard output by default.

${OPTIONS}

Examples:
  toolkit-zero seal notes.txt -o notes.sealed
  tar cz photos | toolkit-zero seal --key-file my.key > photos.sealed`,
  run: (args) => pipe(args, "seal"),
};

export const open: Command = {
  help: `Usage: toolkit-zero open [FILE] [-o FILE]

Opens what seal wrote, from standard input to standard output by default.
Only exit code 0 shows that the output is whole. A file is private to you.

${OPTIONS}

Examples:
  toolkit-zero open notes.sealed -o notes.txt
  toolkit-zero open --key-file my.key photos.sealed | tar xz`,
  run: (args) => pipe(args, "open"),
};

async function pipe(args: string[], action: "seal" | "open"): Promise<void> {
  const { flags, words } = parse(
    args,
    { ...OUTPUT_FLAG, ...KEY_FLAG, context: { type: "string" } },
    1,
  );
  const { output, context } = flags;
  const keys = await readKeys(flags["key-file"]);
  if (action === "seal" && output === undefined && Deno.stdout.isTerminal()) {
    throw new Misuse(BINARY_TO_TERMINAL);
  }
  using bar = new ProgressBar(output);
  const { stream } = await openInput(words[0], (bytes, total) => bar.show(bytes, total));
  const transform = (action === "seal" ? sealStream : openStream)(keys, { context });
  await writeOutput(output, stream.pipeThrough(transform), action === "open");
}
