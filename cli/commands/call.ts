import { type ClientBuilder, ClientError, type RequestBuilder } from "../../client/mod.ts";
import { CLIENT_KEY_FLAGS, CLIENT_KEY_HELP, readClientKey } from "../channel_key.ts";
import { checking, type Command, Failure, Misuse, parse } from "../command.ts";
import { saveDownload } from "../download.ts";
import { openInput, readJson } from "../input.ts";
import { jsonLine } from "../json.ts";
import { KEY_HELP } from "../key.ts";
import { inspectOutput, OUTPUT_FLAG, writeOutput } from "../output.ts";
import { clientFor, headersOf, parseLimits, REQUEST_FLAGS } from "../request.ts";
import { ProgressBar } from "../terminal.ts";

const FLAGS = {
  ...CLIENT_KEY_FLAGS,
  ...OUTPUT_FLAG,
  ...REQUEST_FLAGS,
  json: { type: "string" },
  body: { type: "string" },
  compress: { type: "boolean" },
  encryption: { type: "boolean" },
  "encrypted-query": { type: "boolean" },
} as const;

const METHODS = ["get", "post", "put", "delete", "patch", "head", "options"] as const;

export const call: Command = {
  help: `Usage: toolkit-zero call METHOD URL [--json TEXT] [--caller NAME]

Calls a route through the sealed channel, and writes the reply's body.
A status that is not 2xx is a failure, and its body goes to standard error.

Options:
  --json TEXT         Send JSON. @FILE reads a file, and - standard input
  --body FILE         Send a file of any size as it is. - is standard input
${CLIENT_KEY_HELP}
  -H, --header TEXT   A header, as "Name: value". It may be repeated
  --compress          Compress the body. Replies are inflated in any case
  --encryption        Use no channel: send the JSON as a sealed body
  --encrypted-query   Use no channel: send the JSON as a sealed query
  --timeout TIME      How long the call may stall: 30s by default
  --retry COUNT       More attempts after a cut: 5 for a GET with -o, and else 0
  -o, --output FILE   Write here, replacing a file only on success. A GET resumes
${KEY_HELP}

Examples:
  toolkit-zero call POST http://127.0.0.1:8080/readings --caller pump-7 --json '{"bar":2.5}'
  toolkit-zero call GET http://127.0.0.1:8080/firmware --caller pump-7 -o firmware.bin
  toolkit-zero call POST http://127.0.0.1:8080/double --encryption --json 21`,

  async run(args): Promise<void> {
    const { flags, words: [method = "", url = ""] } = parse(args, FLAGS, 2);
    const { json, body, caller, output, encryption, "encrypted-query": inQuery } = flags;
    const isOneValue = encryption || inQuery;
    if (encryption && inQuery) throw new Misuse("Give --encryption or --encrypted-query, not both");
    if (json !== undefined && body !== undefined) {
      throw new Misuse("Give --json or --body, not both");
    }
    if (isOneValue && (json === undefined || (caller ?? flags["server-key"]) !== undefined)) {
      throw new Misuse(
        "--encryption and --encrypted-query need --json, and take no --caller or --server-key",
      );
    }
    const { timeout, retries } = parseLimits(flags);
    const keys = await readClientKey(flags);
    const start = checking(() =>
      startRequest(
        method,
        url,
        (builder) => isOneValue ? builder : builder.sealedChannel(keys, { caller }),
      )
        .timeout(timeout).retry(retries ?? 0)
    );
    // Before the call runs, and not only when its reply has come.
    if (output !== undefined && output !== "-") await inspectOutput(output);
    const given = json === undefined ? undefined : await readJson(json);
    const file = body === undefined ? undefined : await openInput(body);
    const request = checking(() => {
      let request = start;
      if (given && isOneValue) {
        request = request[inQuery ? "encryptedQuery" : "encryption"](given.value, keys as string[]);
      } else if (given) {
        request = request.body(given.text).headers({ "content-type": "application/json" });
      }
      if (file) {
        request = request.body(file.stream).headers(
          file.size ? { "content-length": `${file.size}` } : {},
        );
      }
      return (flags.compress ? request.compress() : request).headers(headersOf(flags));
    });

    using bar = new ProgressBar(output);
    const showing = (received: number): RequestBuilder =>
      request.onProgress(({ bytes, total }) =>
        bar.show(received + bytes, total && received + total)
      );
    const isDownload = method.toUpperCase() === "GET" && !isOneValue && output !== undefined &&
      output !== "-" &&
      !flags.header?.some((line) => /^range:/i.test(line));
    try {
      if (isDownload) {
        return await saveDownload(
          output,
          [url, caller, flags.header],
          (received) => showing(received).retry(retries ?? 5),
        );
      }
      const chunks = isOneValue
        ? [await request.send()].filter((value) => value !== undefined).map(jsonLine)
        : endingLine(
          await showing(0).stream(),
          output,
        );
      await writeOutput(output, chunks, true);
    } catch (error) {
      if (!(error instanceof ClientError && error.authentic && error.body !== undefined)) {
        throw error;
      }
      const said = typeof error.body === "string"
        ? error.body
        : new TextDecoder().decode(jsonLine(error.body));
      throw new Failure(`${error.message}\n${said.trimEnd()}`);
    }
  },
};

function startRequest(
  method: string,
  address: string,
  setUp: (builder: ClientBuilder) => ClientBuilder,
): RequestBuilder {
  const verb = METHODS.find((one) => one === method.toLowerCase());
  if (verb === undefined) throw new Misuse("Expected a method such as GET or POST, then a URL");
  const { client, last } = clientFor(address, setUp);
  return client[verb](last);
}

/** On a terminal, the prompt should not follow the body on its line. */
async function* endingLine(
  chunks: AsyncIterable<Uint8Array>,
  output: string | undefined,
): AsyncGenerator<Uint8Array> {
  let last = 10;
  for await (const chunk of chunks) {
    last = chunk.at(-1) ?? last;
    yield chunk;
  }
  if (last !== 10 && output === undefined && Deno.stdout.isTerminal()) yield Uint8Array.of(10);
}
