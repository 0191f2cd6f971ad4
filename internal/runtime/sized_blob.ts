// Deno states the length of a Blob that it sends, but of no stream. It reads a Blob through `size` and
// `stream`, so a subclass can pass a stream off as one. Node does the same, and opens a
// Blob again to follow a redirect. Without that, the stream goes chunked.

import { type Bytes, utf8 } from "../bytes.ts";

type Open = () => ReadableStream<Bytes>;

let Sized: (new (open: Open, length: number) => Blob) | undefined;
let isTaken: boolean | undefined;

/** A body for `fetch` that states this length, or `undefined` if the runtime would not read it. */
export function sizedBlob(open: Open, length: number): Blob | undefined {
  isTaken ??= readsThroughSubclass();
  return isTaken ? disguise(open, length) : undefined;
}

/** A Blob of the same bytes. Where Deno allows, they are not first copied into its store. */
export function blobOf(body: Bytes | string): Blob {
  const bytes = typeof body === "string" ? utf8(body, "body") : body;
  const start = (controller: ReadableStreamDefaultController<Bytes>): void => {
    controller.enqueue(bytes);
    controller.close();
  };
  return sizedBlob(() => new ReadableStream({ start }), bytes.length) ?? new Blob([bytes]);
}

function readsThroughSubclass(): boolean {
  let wasOpened = false;
  function open(): ReadableStream<Bytes> {
    wasOpened = true;
    return new ReadableStream();
  }
  new Response(disguise(open, 1));
  return wasOpened;
}

function disguise(open: Open, length: number): Blob {
  Sized ??= class extends Blob {
    readonly #length: number;
    override readonly stream: Open;

    constructor(open: Open, length: number) {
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
