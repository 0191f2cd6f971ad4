import { openToken, sealToken } from "../../veil/seal.ts";
import { type Command, Misuse, parse, parseDuration } from "../command.ts";
import { readJson, readText } from "../input.ts";
import { jsonLine } from "../json.ts";
import { KEY_FLAG, KEY_HELP, openingKeysIn, readKeys, readKeySources } from "../key.ts";
import { writeOutput } from "../output.ts";
import { print } from "../terminal.ts";

const FLAGS = { ...KEY_FLAG, context: { type: "string" } } as const;

export const token: Command = {
  help: `Usage: toolkit-zero token seal [JSON]
       toolkit-zero token open [TOKEN]

Turns JSON into a token, or back. With no argument it reads standard input.

Options:
  --expires-in TIME   For seal: a lifetime such as 30s, 15m, 12h or 7d
  --context TEXT      What the token is for. The same text is needed to open it
${KEY_HELP}

Examples:
  echo '{"user":7}' | toolkit-zero token seal --expires-in 15m > token.txt
  toolkit-zero token open < token.txt`,

  async run([action, ...args]): Promise<void> {
    if (action === "seal") return await seal(args);
    if (action === "open") return await open(args);
    throw new Misuse("Expected token seal, or token open");
  },
};

async function seal(args: string[]): Promise<void> {
  const given = asWords(args, /^-\d/);
  const { flags, words: [json = "-"] } = parse(given, {
    ...FLAGS,
    "expires-in": { type: "string" },
  }, 1);
  const expiresIn = parseDuration(flags["expires-in"], "expires-in");
  const keys = await readKeys(flags["key-file"]);
  await print(sealToken((await readJson(json)).value, keys, { context: flags.context, expiresIn }));
}

async function open(args: string[]): Promise<void> {
  const { flags, words: [given = "-"] } = parse(asWords(args, /^-[\w-]{38,}$/), FLAGS, 1);
  const keys = openingKeysIn(await readKeySources(flags["key-file"]));
  const text = (given === "-" ? await readText() : given).trim();
  await writeOutput(undefined, [jsonLine(openToken(text, keys, { context: flags.context }))], true);
}

/** A negative number, and one token in 64, start with a dash and would be taken for options. */
function asWords(args: string[], isWord: RegExp): string[] {
  if (args.includes("--")) return args;
  return [
    ...args.filter((arg) => !isWord.test(arg)),
    "--",
    ...args.filter((arg) => isWord.test(arg)),
  ];
}
