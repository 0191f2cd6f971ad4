// Turns a reply into the call's result, or into its error.

import { decodeText, isJsonType, isTextType } from "../../internal/http/media_type.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { parseDeclared } from "../../internal/json/declared.ts";
import { type ClientError, errorOf } from "../error.ts";
import { type Incoming, isSuccess, type Outgoing } from "../layers/layer.ts";

const MAX_DETAIL_LENGTH = 300;

/** The value of a success. */
export function valueOf(request: Outgoing, reply: Incoming, schema?: Schema): unknown {
  const { status, body, opened } = reply;
  if (!isSuccess(reply)) throw statusError(request, reply);
  if (!(body instanceof Uint8Array)) throw tooLarge(request, reply);
  if (opened) return opened.value;
  if (request.method === "HEAD" || status === 204 || status === 205) return undefined;
  try {
    return parse(body, typeOf(reply), schema);
  } catch (cause) {
    throw errorOf(request, "decode", `the reply ${(cause as Error).message}`, { cause, status });
  }
}

/** The value for any status. A sealed call still throws for a failure that is not sealed. */
export function resultOf(
  request: Outgoing,
  reply: Incoming,
  isSealed: boolean,
): { ok: boolean; status: number; value: unknown } {
  const { status } = reply;
  if (isSuccess(reply)) return { ok: true, status, value: valueOf(request, reply) };
  const error = statusError(request, reply);
  if (isSealed && !error.authentic) throw error;
  if (reply.body === undefined) throw tooLarge(request, reply);
  return { ok: false, status, value: error.body };
}

export function statusError(request: Outgoing, reply: Incoming): ClientError {
  const { status, isAuthentic: authentic } = reply;
  const body = reply.opened ? reply.opened.value : failureOf(reply);
  // What travelled sealed must not reach a log, as a message would.
  const detail = reply.explanation ?? (authentic ? undefined : Object(body).detail);
  return errorOf(request, "status", `${answered(status)}${wordsOf(detail)}`, {
    status,
    body,
    authentic,
  });
}

/** Browsers hide a redirect that is not followed behind status 0. */
export function answered(status: number): string {
  return `the server answered ${status || "with a redirect"}`;
}

/** A failure's body, as well as it can be read. */
export function failureOf(reply: Incoming): unknown {
  const { body } = reply;
  if (!(body instanceof Uint8Array) || body.length === 0) return undefined;
  for (const read of [parse, decodeText]) {
    try {
      return read(body, typeOf(reply));
    } catch {
      // The next reading asks less of it.
    }
  }
  return body;
}

export function typeOf({ headers }: Incoming): string | null {
  return headers.get("content-type") ?? null;
}

function parse(body: Bytes, type: string | null, schema?: Schema): unknown {
  if (isJsonType(type)) {
    return body.length === 0 ? undefined : parseDeclared(decodeText(body, type), schema);
  }
  if (isTextType(type)) return decodeText(body, type);
  return body.length === 0 ? undefined : body;
}

function tooLarge(request: Outgoing, { status }: Incoming): ClientError {
  const reason = `the reply is larger than the replyLimit of ${request.replyLimit} bytes`;
  return errorOf(request, "decode", reason, { status });
}

/** A server's words must not be able to forge log lines or drive a terminal. */
export function wordsOf(detail: unknown): string {
  if (typeof detail !== "string") return "";
  return `: ${detail.slice(0, MAX_DETAIL_LENGTH).replace(/[\p{Cc}\p{Cs}]/gu, " ")}`;
}
