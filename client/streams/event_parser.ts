// Reads `text/event-stream` (HTML, section 9.2.6), with a limit on one event and no replaced bytes.

import { concat } from "../../internal/bytes.ts";
import { fromUtf8 } from "../../internal/text.ts";

export type FeedItem =
  | { kind: "comment"; text: string }
  | { kind: "retry"; delay: number }
  | { kind: "event"; name: string; data: string | undefined; id: string | undefined };

const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

/** Throws a `SyntaxError` whose message is a clause. */
export class EventParser {
  readonly #limit: number;
  /** The start of a line whose end has not come. */
  #pieces: Uint8Array[] = [];
  #size = 0;
  #previous = -1;
  #isFirstLine = true;
  #fields: { event?: string; data?: string; id?: string } = {};

  constructor(limit: number) {
    this.#limit = limit;
  }

  *read(chunk: Uint8Array): Generator<FeedItem> {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte !== LINE_FEED && byte !== CARRIAGE_RETURN) continue;
      const endsPair = byte === LINE_FEED && (chunk[at - 1] ?? this.#previous) === CARRIAGE_RETURN;
      if (!endsPair) this.#keep(chunk.subarray(start, at));
      start = at + 1;
      const item = endsPair ? undefined : this.#takeLine();
      if (item !== undefined) yield item;
    }
    if (start < chunk.length) this.#keep(chunk.subarray(start));
    this.#previous = chunk.at(-1) ?? this.#previous;
  }

  #keep(piece: Uint8Array): void {
    if ((this.#size += piece.length) > this.#limit) {
      throw new SyntaxError(`is larger than the replyLimit of ${this.#limit} bytes`);
    }
    this.#pieces.push(piece);
  }

  #takeLine(): FeedItem | undefined {
    const line = this.#decode(this.#pieces.splice(0));
    if (line === "") {
      const { event = "", data, id } = this.#fields;
      this.#fields = {};
      this.#size = 0;
      return data === undefined && id === undefined
        ? undefined
        : { kind: "event", name: event, data, id };
    }
    const colon = line.indexOf(":");
    const name = colon === -1 ? line : line.slice(0, colon);
    const value = colon === -1 ? "" : line.slice(colon + (line[colon + 1] === " " ? 2 : 1));
    const fields = this.#fields;
    if (name === "data") {
      fields.data = fields.data === undefined ? value : `${fields.data}\n${value}`;
    } else if (name === "event" || (name === "id" && !value.includes("\0"))) fields[name] = value;
    else if (fields.data === undefined) this.#size = 0;
    if (name === "retry" && /^\d+$/.test(value)) return { kind: "retry", delay: Number(value) };
    return name === "" ? { kind: "comment", text: value } : undefined;
  }

  #decode(pieces: Uint8Array[]): string {
    const line = fromUtf8(pieces.length === 1 && pieces[0] ? pieces[0] : concat(pieces));
    if (line === undefined) throw new SyntaxError("is not valid UTF-8");
    const hasMark = this.#isFirstLine && line.startsWith("\uFEFF");
    this.#isFirstLine = false;
    return hasMark ? line.slice(1) : line;
  }
}
