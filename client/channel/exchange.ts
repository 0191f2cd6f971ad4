// The client's half of the channel, which docs/format.md describes.

import { through } from "../../internal/streams.ts";
import { openClock, openReply, sealRequest } from "../../internal/wire/channel/envelope.ts";
import { sealedLength, sealFrames, sealWhole } from "../../internal/wire/channel/frames.ts";
import { parseHead } from "../../internal/wire/channel/head.ts";
import type { ExchangeKeys } from "../../internal/wire/channel/keys.ts";
import { canonicalPath, CHANNEL_HEADER, SEALED_TYPE } from "../../internal/wire/exchange.ts";
import { type Bytes, NO_BYTES, utf8 } from "../../veil/bytes.ts";
import { callerBytes } from "../../veil/caller.ts";
import { keyHint, type SerializationKey, toKeyring } from "../../veil/key.ts";
import { assertOptions } from "../../veil/options.ts";
import { ClientError, describeClock } from "../error.ts";
import type { Message, Upload } from "../message.ts";
import { OpenedReply } from "./opened_reply.ts";

/** Options of `ClientBuilder.sealedChannel`. */
export interface ChannelOptions {
  /** The name that the server looks the key up by: up to 255 bytes of UTF-8. It is not hidden. */
  caller?: string;
}

/** nginx takes a header line of 8,192 bytes. */
const MAX_HEADER_LENGTH = 8000;

/** Seals requests under one key, for one caller. */
export class Channel {
  readonly #key: Uint8Array;
  readonly #caller: Uint8Array;

  constructor(key: SerializationKey, options: ChannelOptions | undefined) {
    assertOptions(options, "caller");
    this.#key = toKeyring(key)[0];
    this.#caller = options?.caller === undefined ? NO_BYTES : callerBytes(options.caller);
  }

  /** `failedTo` gives the start of every error's message. */
  seal(method: string, message: Message, failedTo: () => string): Exchange {
    return new Exchange(this.#key, this.#caller, method, message, failedTo);
  }
}

/** One sealed request, and the means to open its reply. */
export class Exchange {
  /** What goes on the wire. */
  readonly message: Message;
  readonly #keys: ExchangeKeys;
  readonly #sentAt = Date.now();
  readonly #key: Uint8Array;
  readonly #failedTo: () => string;

  constructor(
    key: Uint8Array,
    caller: Uint8Array,
    method: string,
    message: Message,
    failedTo: () => string,
  ) {
    this.#key = key;
    this.#failedTo = failedTo;
    const url = new URL(message.url);
    const body = typeof message.body === "string" ? utf8(message.body, "body") : message.body;
    const headers = new Map(Object.entries(message.headers));
    if (/websocket/i.test(headers.get("upgrade") ?? "")) {
      throw new TypeError(`${failedTo()}: a WebSocket cannot be opened through the sealed channel`);
    }
    headers.delete("content-length");
    const head = {
      length: body === undefined ? 0 : body.length,
      query: url.search.slice(1),
      headers,
    };
    const visible = { method, path: canonicalPath(url.pathname), caller, sentAt: this.#sentAt };
    const { keys, header } = sealRequest(key, visible, head);
    if (header.length > MAX_HEADER_LENGTH) {
      throw new ClientError(
        "serialization",
        `${failedTo()}: sealed, the query and the headers take ${header.length} characters, and ` +
          `the limit is ${MAX_HEADER_LENGTH}; send large values in a body`,
      );
    }
    this.#keys = keys;
    this.message = {
      url: url.origin + url.pathname,
      headers: {
        [CHANNEL_HEADER]: header,
        ...head.length !== 0 && { "content-type": SEALED_TYPE },
      },
      body: body === undefined || body.length === 0
        ? undefined
        : body instanceof Uint8Array
        ? sealWhole(keys.request, body)
        : sealUpload(keys.request, body),
    };
  }

  /** Gives `undefined` for a failure that is not sealed, and throws for any other such reply. */
  open(status: number, header: string | null | undefined): OpenedReply | undefined {
    if (header == null) {
      if (status < 200 || status > 299) return undefined;
      const advice = "is the route behind sealedChannel, and does cors come before that?";
      throw this.#notAuthentic(
        status,
        `is not sealed, so anyone could have written it (${advice})`,
      );
    }
    const opened = openReply(this.#keys, status, header);
    const head = opened && parseHead(opened.head, "reply");
    if (opened === undefined || head === undefined) {
      throw this.#notAuthentic(status, "was altered, or was not sealed for this request");
    }
    return new OpenedReply(head, opened.key, (clause) => this.#notAuthentic(status, clause));
  }

  /** What only the client can tell about a failure that is not sealed. */
  explain(status: number, proof: string | null | undefined): string | undefined {
    // Browsers hide a redirect behind status 0.
    if (status < 400) return "a sealed request is never redirected";
    if (status !== 403) return undefined;
    const serverTime = proof ? openClock(this.#keys, proof) : undefined;
    if (serverTime !== undefined) return describeClock(this.#sentAt, serverTime);
    return "the sealed request was refused" +
      (keyHint([this.#key]) || " (check the key and the caller; the server's onRefused says why)");
  }

  #notAuthentic(status: number, clause: string): ClientError {
    return new ClientError("serialization", `${this.#failedTo()}: the reply ${clause}`, { status });
  }
}

function sealUpload(key: Uint8Array, upload: Upload): Upload {
  const { length } = upload;
  let isOpened = false;
  return {
    length: length === undefined ? undefined : sealedLength(length),
    open(): ReadableStream<Bytes> {
      // A file may have changed, and other bytes under the same nonces would break the cipher.
      if (isOpened) throw new TypeError("Cannot send the sealed body twice");
      isOpened = true;
      return through(upload.open(), (source) => sealFrames(key, source, length));
    },
  };
}
