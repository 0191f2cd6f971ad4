// Turns a reply into the call's result, or into its error.

import { openBlob } from "../veil/blob.ts";
import { type Bytes, fromBase64Url, NO_BYTES } from "../veil/bytes.ts";
import { decodeValue } from "../veil/values.ts";
import { SerializationError } from "../veil/error.ts";
import { PROOF_HEADER, replyData, SEALED_TYPE } from "../internal/wire/exchange.ts";
import { parseJson } from "../veil/json/parse.ts";
import { keyHint } from "../veil/key.ts";
import { decodeText, isJsonType, isTextType } from "../internal/wire/media_type.ts";
import { type Call, failedTo } from "./call.ts";
import type { Exchange } from "./channel/exchange.ts";
import { ClientError, type ClientErrorKind, describeClock } from "./error.ts";
import type { Sealing } from "./outgoing.ts";
import type { Received } from "./transfer.ts";

const MAX_DETAIL_LENGTH = 300;

export class Incoming {
  readonly #call: Call;
  readonly #reply: Received;
  readonly #sealing: Sealing | undefined;
  readonly #exchange: Exchange | undefined;
  readonly #contentType: string | null;

  constructor(call: Call, reply: Received, sealing: Sealing | undefined, exchange?: Exchange) {
    this.#exchange = exchange;
    this.#call = call;
    this.#reply = reply;
    this.#sealing = sealing;
    this.#contentType = reply.headers["content-type"] ?? null;
  }

  /** The reply as it is, where that was asked for. */
  response(): Response {
    if (this.#reply.response !== undefined) return this.#reply.response;
    throw this.#statusError();
  }

  /** The body of a success, unread, where that was asked for. */
  stream(): { status: number; type: string | null; body: ReadableStream<Bytes> } {
    const body = this.response().body as ReadableStream<Bytes>;
    return { status: this.#reply.status, type: this.#contentType, body };
  }

  /** The value for any status. A sealed call still throws for a failure that is not sealed. */
  settled(): { ok: boolean; status: number; value: unknown } {
    const { status, body } = this.#reply;
    if (status >= 200 && status <= 299) return { ok: true, status, value: this.result() };
    const error = this.#statusError();
    if ((this.#sealing || this.#exchange) && !error.authentic) throw error;
    if (body === undefined) throw this.#tooLarge();
    return { ok: false, status, value: error.body };
  }

  /** The value of a success. */
  result(): unknown {
    const { status, body } = this.#reply;
    if (status < 200 || status > 299) throw this.#statusError();
    if (body === undefined) throw this.#tooLarge();
    if (this.#sealing !== undefined) return this.#sealedResult(this.#sealing, body);
    if (this.#call.method === "HEAD" || status === 204 || status === 205) return undefined;
    try {
      return this.#parse(body);
    } catch (cause) {
      throw this.#error("decode", `the reply ${(cause as Error).message}`, { cause });
    }
  }

  #sealedResult(sealing: Sealing, body: Bytes): unknown {
    if (body.length > 0) return this.#open(sealing, "body", body);
    const isUnbound = sealing.binding === undefined;
    if (isUnbound || this.#openToken("proof", this.#reply.headers[PROOF_HEADER]) !== undefined) {
      return undefined;
    }
    throw this.#error("serialization", "the empty reply has no valid proof of who wrote it");
  }

  #parse(body: Bytes): unknown {
    const type = this.#contentType;
    if (isJsonType(type)) return body.length === 0 ? undefined : parseJson(decodeText(body, type));
    if (isTextType(type)) return decodeText(body, type);
    return body.length === 0 ? undefined : body;
  }

  #tooLarge(): ClientError {
    const { replyLimit } = this.#call.settings;
    return this.#error("decode", `the reply is larger than the replyLimit of ${replyLimit} bytes`);
  }

  #statusError(): ClientError {
    const { status, body: bytes } = this.#reply;
    const reason = `the server answered ${status}`;
    // Its type is no guide: anyone on the way can set that, and a proxy's own failure may have it.
    const opened = bytes && this.#tryOpen("body", bytes);
    if (opened !== undefined) {
      return this.#error("status", reason, { body: opened, authentic: true });
    }
    const body = bytes?.length ? this.#parseLeniently(bytes) : undefined;
    const problem: { detail?: unknown; sealed?: unknown } = Object(body);
    const errors = this.#openToken("problem", problem.sealed);
    // What travelled sealed must not reach a log, as a message would.
    const detail = this.#explanation() ?? (this.#reply.isAuthentic ? undefined : problem.detail);
    return this.#error(
      "status",
      typeof detail === "string" ? `${reason}: ${printable(detail)}` : reason,
      {
        body: errors === undefined ? body : { ...problem, errors },
        authentic: this.#reply.isAuthentic,
      },
    );
  }

  #parseLeniently(body: Bytes): unknown {
    try {
      return this.#parse(body);
    } catch {
      try {
        return decodeText(body, this.#contentType);
      } catch {
        return body;
      }
    }
  }

  /** What only the client can tell about a refused sealed request. */
  #explanation(): string | undefined {
    const { status, headers, isAuthentic } = this.#reply;
    if (this.#exchange && !isAuthentic) {
      return this.#exchange.explain(status, headers[PROOF_HEADER]);
    }
    if (this.#sealing === undefined) return undefined;
    // Browsers hide a redirect behind status 0.
    if (status < 400) return "a sealed request is never redirected";
    const serverTime = this.#openToken("proof", headers[PROOF_HEADER]);
    const sentAt = this.#sealing.binding?.sentAt;
    if (typeof serverTime !== "number" || sentAt === undefined) {
      // Our own 403 always has a body, and the Rust crate's never.
      const isBare = sentAt !== undefined && this.#reply.body?.length === 0;
      const advice = isBare
        ? " (the key may be wrong, or the server may need .binding(false))"
        : "";
      const hint = status === 403 ? keyHint(this.#sealing.keys) + advice : "";
      return hint ? `the sealed request was refused${hint}` : undefined;
    }
    return describeClock(sentAt, serverTime);
  }

  /** The value in a token, or `undefined` if there is none that belongs to this exchange. */
  #openToken(part: "proof" | "problem", token: unknown): unknown {
    const blob = typeof token === "string" ? fromBase64Url(token) : undefined;
    return blob && this.#tryOpen(part, blob);
  }

  #tryOpen(part: "body" | "proof" | "problem", blob: Bytes): unknown {
    try {
      return this.#sealing && this.#open(this.#sealing, part, blob);
    } catch (error) {
      if (((error as Error).cause as SerializationError)?.kind === "cipher") return undefined;
      throw error;
    }
  }

  #open(sealing: Sealing, part: "body" | "proof" | "problem", blob: Bytes): unknown {
    const { status } = this.#reply;
    const { keys, binding, replyCodec } = sealing;
    const data = binding ? replyData(part, binding.id, status) : NO_BYTES;
    try {
      const { plaintext } = openBlob(blob, keys, data);
      if (part !== "body") return decodeValue(plaintext, {});
      if (status > 299 && replyCodec) return decodeFailure(plaintext, sealing);
      return decodeValue(plaintext, { codec: replyCodec, isBound: binding !== undefined });
    } catch (cause) {
      if (!(cause instanceof SerializationError)) throw cause;
      const reason = cause.kind !== "cipher"
        ? `the sealed reply ${
          cause.kind === "expired" ? "has expired" : `is malformed. ${cause.message}`
        }`
        : this.#contentType === SEALED_TYPE
        ? "the reply was altered, or was not sealed for this request with its key"
        : "the reply is not sealed, so anyone could have written it (use reply.sealed)";
      throw this.#error("serialization", reason, { cause });
    }
  }

  #error(
    kind: ClientErrorKind,
    reason: string,
    options?: { cause?: unknown; body?: unknown; authentic?: boolean },
  ): ClientError {
    const { status } = this.#reply;
    return new ClientError(kind, `${failedTo(this.#call)}: ${reason}`, { ...options, status });
  }
}

/** A failure is often of another type than the success that `replyCodec` describes. */
function decodeFailure(plaintext: Bytes, { replyCodec, binding }: Sealing): unknown {
  // Unbound bytes that are not the codec's could be anyone's, and might misread as MessagePack.
  for (const codec of binding ? [replyCodec, undefined] : [replyCodec]) {
    try {
      return decodeValue(plaintext, { codec, isBound: binding !== undefined });
    } catch (error) {
      if (!(error instanceof SerializationError)) throw error;
    }
  }
  return plaintext;
}

/** A server's words must not be able to forge log lines or drive a terminal. */
function printable(text: string): string {
  return text.slice(0, MAX_DETAIL_LENGTH).replace(/[\p{Cc}\p{Cs}]/gu, " ");
}
