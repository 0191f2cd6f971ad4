// The runner's server. It opens a client's request, and says what is wrong with one that does not open.

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { derive, frameOf, join, nonceOf, open, replyOf, sealedPath } from "./format.ts";
import { KEY } from "./inputs.ts";

/** The client has broken a rule. `section` is a heading of docs/format.md. */
export class Fault extends Error {
  constructor(message: string, readonly section?: string) {
    super(message);
  }
}

export function expect(condition: unknown, message: string, section?: string): asserts condition {
  if (!condition) throw new Fault(message, section);
}

export type Opened = Awaited<ReturnType<typeof openRequest>>;

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

export async function openRequest(
  request: Request,
  header: string | null,
  key: string | Uint8Array,
) {
  expect(
    header && /^[\w-]+$/.test(header),
    "veil-channel is missing, or is not unpadded base64url",
    "Heads",
  );
  const target = request.url.replace(/^\w+:\/\/[^/]*/, "");
  expect(!target.includes("?"), "the URL has a query, which belongs in the sealed head", "Heads");
  const bytes = Buffer.from(header, "base64url");
  const end = 43 + bytes[42]!;
  expect(bytes[0] === 1 && end + 16 < bytes.length, "the prefix is malformed", "Heads");
  expect(bytes[1] === (key === KEY ? 0 : 1), `the mode is ${bytes[1]}`, "Heads");
  const [salt, path, { method }] = [bytes.subarray(10, 42), sealedPath(target), request];
  const keyFrom = (key: string | Uint8Array) => derive(key, join("request\0", salt), 32);
  const headUnder = (key: string | Uint8Array, line: string) =>
    attempt(() =>
      open(keyFrom(key), nonceOf(0, false), join(bytes.subarray(0, end), line), bytes.subarray(end))
        .toString("latin1")
    );

  const head = headUnder(key, `${method} ${path}`);
  if (head === undefined) {
    expect(
      !headUnder(Buffer.from(KEY, "base64url"), `${method} ${path}`),
      "the key's text was decoded; it must be hashed",
      "Key",
    );
    expect(
      !headUnder(key, `${method}\x14${path}`),
      "the byte after the method is decimal 20; it must be 0x20, a space",
      "Heads",
    );
    for (const other of [target, attempt(() => decodeURI(target))]) {
      expect(
        !headUnder(key, `${method} ${other}`),
        `the path was sealed as ${other}; it must be ${path}`,
        "Paths",
      );
    }
    throw new Fault(
      `the head does not open for "${method} ${path}"; compare vectors/channel.json`,
      "Heads",
    );
  }
  const [length, query, ...lines] = head.split("\n");
  expect(
    query !== undefined,
    "the head has no line for the query; an empty query still needs its line feed",
    "Heads",
  );
  expect(
    lines.every((line) => /^[^A-Z:\s]+:/.test(line)),
    "a header's line is not a name in lower case, a colon and a value",
    "Heads",
  );
  const body = openBody(keyFrom(key), Buffer.from(await request.bytes()));
  expect(
    length === "*" || length === `${body.length}`,
    `the head says ${length} bytes, and the body has ${body.length}`,
    "Frames",
  );
  return {
    key,
    salt,
    path,
    query,
    body,
    time: Number(bytes.readBigUInt64BE(2)),
    caller: bytes.subarray(43, end),
    headers: Object.fromEntries(lines.map((line) => line.split(/:(.*)/s, 2))) as Record<
      string,
      string
    >,
  };
}

function openBody(key: Uint8Array, body: Buffer) {
  const pieces: Buffer[] = [];
  for (let rest = body; rest.length > 0;) {
    const size = attempt(() => rest.readUInt32BE()) ?? 0;
    const [length, isLast, number] = [size % 2 ** 31, size >= 2 ** 31, pieces.length + 1];
    expect(
      length <= 65_536 && (isLast || length > 0),
      `frame ${number} holds ${length} bytes`,
      "Frames",
    );
    const piece = attempt(() =>
      open(key, nonceOf(number, isLast), join(), rest.subarray(4, 20 + length))
    );
    expect(piece, `frame ${number} does not open; frames are numbered from 1`, "Frames");
    pieces.push(piece);
    rest = rest.subarray(20 + length);
    expect(
      isLast === (rest.length === 0),
      "the last frame, and no other, must be marked",
      "Frames",
    );
  }
  return join(...pieces);
}

/** A sealed reply. `frames` makes its body from the reply's key. */
export function sealedReply(
  { key, salt }: { key: string | Uint8Array; salt: Uint8Array },
  status = 200,
  head = "2",
  frames = (key: Uint8Array): Uint8Array => frameOf(key, 1, "ok", true),
) {
  const { header, replyKey } = replyOf(key, salt, randomBytes(32), status, head);
  return new Response(new Uint8Array(frames(replyKey)), {
    status,
    headers: { "veil-channel": header },
  });
}
