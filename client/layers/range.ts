// A range that was asked for is never answered with other bytes (RFC 9110, section 14).

import { statedLength, through } from "../../internal/streams.ts";
import type { Bytes } from "../../veil/bytes.ts";
import { type ClientError, errorOf } from "../error.ts";
import {
  discard,
  type Incoming,
  isSuccess,
  type Next,
  type Outgoing,
  type Steps,
} from "./layer.ts";

/** From `start` up to `end`, which is not included. `size` is that of the whole. */
export interface Span {
  start: number;
  end: number;
  size: number | undefined;
}

export function* range(request: Outgoing, next: Next): Steps<Incoming> {
  const { range: asked, "if-range": validator, ...others } = request.headers;
  if (asked === undefined || request.method !== "GET") return yield* next(request);
  // A weak tag may not be sent, and some servers ignore any. So the reply is checked here too.
  const isWeak = validator?.startsWith("W/");
  const reply = yield* next(
    isWeak ? { ...request, headers: { ...others, range: asked } } : request,
  );
  const { status, headers } = reply;
  const refuse = (error: ClientError): never => {
    discard(reply);
    throw error;
  };
  if (validator !== undefined && (isSuccess(reply) || status === 416)) {
    const current = headers.get(validator.endsWith('"') ? "etag" : "last-modified");
    const isSame = current == null ? status !== 200 : strong(current) === strong(validator);
    if (!isSame) refuse(changed(request));
    // Nothing is left, if all had come before the cut.
    const size = /^bytes \*\/(\d+)$/.exec(headers.get("content-range") ?? "")?.[1];
    if (status === 416 && asked === `bytes=${size}-`) {
      discard(reply);
      const body = request.wants === "bytes" ? new Uint8Array() : null;
      return partial({ ...reply, body }, {
        start: Number(size),
        end: Number(size),
        size: Number(size),
      });
    }
  }
  if (status !== 200 && status !== 206) return reply;

  const given = spanOf(reply);
  const wanted = given && resolve(asked, given.size);
  if (given && wanted && given.start <= wanted.start && wanted.start < given.end) {
    const span = { ...given, start: wanted.start, end: Math.min(wanted.end, given.end) };
    if (status === 206 && span.start === given.start && span.end === given.end) return reply;
    const body = slice(request, reply.body, span.start - given.start, span.end - given.start);
    return partial({ ...reply, body }, span);
  }
  // Several ranges, or another unit, are the caller's to read. A browser may hide the header.
  if (status === 206 && !(given && wanted)) return reply;
  const reason = "the server did not send the range that was asked for";
  return refuse(errorOf(request, "decode", reason, { status }));
}

export function changed(request: Outgoing): ClientError {
  const reason = "the file has changed since its first part came, so it must be fetched again";
  return errorOf(request, "status", reason, { status: 412 });
}

/** Which bytes a success holds. */
export function spanOf({ status, headers }: Incoming): Span | undefined {
  if (status !== 206) {
    const size = headers.has("content-encoding")
      ? undefined
      : statedLength(headers.get("content-length"));
    return { start: 0, end: size ?? Infinity, size };
  }
  const [, first, last, size] =
    /^bytes (\d+)-(\d+)\/(\d+|\*)$/.exec(headers.get("content-range") ?? "") ?? [];
  return first === undefined
    ? undefined
    : { start: Number(first), end: Number(last) + 1, size: statedLength(size) };
}

function resolve(asked: string, size: number | undefined): Omit<Span, "size"> | undefined {
  const [, first, last] = /^bytes= *(\d*)-(\d*)$/i.exec(asked) ?? [];
  if (first) return { start: Number(first), end: last ? Number(last) + 1 : Infinity };
  return last && size !== undefined
    ? { start: Math.max(0, size - Number(last)), end: size }
    : undefined;
}

function partial(reply: Incoming, { start, end, size }: Span): Incoming {
  const headers = new Map(reply.headers);
  headers.delete("content-range");
  if (end !== Infinity) headers.set("content-length", String(end - start));
  if (end !== Infinity && end > start) {
    headers.set("content-range", `bytes ${start}-${end - 1}/${size ?? "*"}`);
  }
  return { ...reply, status: 206, headers };
}

function slice(
  request: Outgoing,
  body: Incoming["body"],
  start: number,
  end: number,
): Incoming["body"] {
  const tooShort = (): ClientError =>
    errorOf(request, "decode", "the reply ends before the range that was asked for");
  if (!(body instanceof ReadableStream)) {
    if (body && body.length < start) throw tooShort();
    return body && body.subarray(start, end);
  }
  let at = 0;
  return through(body, (next, cancel) => async (): Promise<Bytes | undefined> => {
    while (at < end) {
      const chunk = await next();
      if (chunk === undefined) {
        if (at < start) {
          throw tooShort();
        }
        return undefined;
      }
      const part = chunk.subarray(Math.max(0, start - at), end - at);
      at += chunk.length;
      if (part.length > 0) return part;
    }
    return cancel();
  });
}

/** A proxy that compresses a reply makes its tag weak. */
function strong(validator: string): string {
  return validator.replace(/^W\//, "");
}
