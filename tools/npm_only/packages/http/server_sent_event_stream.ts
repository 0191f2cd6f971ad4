// A stand-in for @std/http/server-sent-event-stream, for fields that hold one line.
// The release that tests/system/released_test.ts takes from git imports it.

/** One event, or a comment. */
export interface ServerSentEventMessage {
  comment?: string;
  event?: string;
  data?: string;
  id?: string | number;
}

function textOf({ comment, event, data, id }: ServerSentEventMessage): string {
  return Object.entries({ "": comment, event, data, id })
    .map(([field, value]) => value === undefined ? "" : `${field}:${value}\n`).join("") + "\n";
}

/** Turns messages into the bytes of `text/event-stream`. */
export class ServerSentEventStream extends TransformStream<ServerSentEventMessage, Uint8Array> {
  constructor() {
    super({ transform: (one, output) => output.enqueue(new TextEncoder().encode(textOf(one))) });
  }
}
