// Gives an upload to `fetch` in the best way that the runtime has.

import { type Bytes, utf8 } from "../../veil/bytes.ts";
import { isUpload, type Message, type Upload } from "../message.ts";

/** Browsers stream an upload over HTTP/2 only, or not at all, and do not say which. */
export function canStreamUploads(): boolean {
  return "Deno" in globalThis || Object(globalThis).process?.versions?.node !== undefined;
}

export async function toBodyInit(body: Message["body"]): Promise<RequestInit> {
  if (!isUpload(body)) return { body };
  if (!canStreamUploads()) return { body: body.blob ?? await toBlob(body.open()) };
  const { length } = body;
  if (length !== undefined && takesSizedStreams()) return { body: sized(body.open, length) };
  return { body: body.open(), duplex: "half" } as RequestInit;
}

/** Not `Response.blob`, which hides the stream's error. A browser may keep the parts on disk. */
async function toBlob(stream: ReadableStream<Bytes>): Promise<Blob> {
  const reader = stream.getReader();
  const parts: Blob[] = [];
  for (let chunk; (chunk = (await reader.read()).value) !== undefined;) {
    parts.push(new Blob([chunk]));
  }
  return new Blob(parts);
}

/** A Blob of the same bytes. Where Deno allows, they are not first copied into its store. */
export function asBlob(body: Bytes | string): Blob {
  if (!takesSizedStreams()) return new Blob([body]);
  const bytes = typeof body === "string" ? utf8(body, "body") : body;
  const start = (controller: ReadableStreamDefaultController<Bytes>): void => {
    controller.enqueue(bytes);
    controller.close();
  };
  return sized(() => new ReadableStream({ start }), bytes.length);
}

let Sized: (new (open: Upload["open"], length: number) => Blob) | undefined;

/** Deno states the length of a Blob, but of no stream. It reads a Blob through these two members. */
function sized(open: Upload["open"], length: number): Blob {
  Sized ??= class extends Blob {
    readonly #length: number;
    override readonly stream: Upload["open"];

    constructor(open: Upload["open"], length: number) {
      super();
      this.stream = open;
      this.#length = length;
    }

    override get size(): number {
      return this.#length;
    }
  };
  return new Sized(open, length);
}

let isTaken: boolean | undefined;

function takesSizedStreams(): boolean {
  if (isTaken === undefined) {
    isTaken = false;
    const open = (): ReadableStream<Bytes> => (isTaken = true, new ReadableStream());
    if ("Deno" in globalThis) new Response(sized(open, 1));
  }
  return isTaken;
}
