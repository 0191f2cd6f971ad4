// Checks the reply to every GET: its body is the bytes that were asked for, and as many as it says
// (RFC 9110, section 14). A range that the server ignored or moved is cut out of what it sent.

import { statedLength, through } from "../../internal/streams/pull.ts";
import type { Bytes } from "../../internal/bytes.ts";
import { type ClientError, errorOf } from "../error.ts";
import {
  discard,
  type Incoming,
  isSuccess,
  type Next,
  type Outgoing,
  type Span,
  type Steps,
} from "./layer.ts";

type Given = Omit<Span, "wantedEnd">;

export function* range(request: Outgoing, next: Next): Steps<Incoming> {
  const { range: asked, "if-range": validator } = request.headers;
  let sent = request;
  // A weak tag may not be sent, and some servers ignore any. So the reply is checked here too.
  if (asked !== undefined && validator?.startsWith("W/")) {
    const { "if-range": _, ...headers } = request.headers;
    sent = { ...request, headers };
  }
  const reply = yield* next(sent);
  try {
    if (asked !== undefined) return checkRange(request, reply, asked, validator);
    // Nobody asked for a part, so a reply that says that it is one must start the whole.
    const given = isSuccess(reply) ? statedRange(reply) : undefined;
    if (given === undefined) return reply;
    const { body, span } = cutOut(request, reply, given, { start: 0, end: Infinity });
    return { ...reply, body, span };
  } catch (error) {
    discard(reply);
    throw error;
  }
}

function checkRange(
  request: Outgoing,
  reply: Incoming,
  asked: string,
  validator: string | undefined,
): Incoming {
  const { status, headers } = reply;
  if (validator !== undefined && (isSuccess(reply) || status === 416)) {
    const current = headers.get(validator.endsWith('"') ? "etag" : "last-modified");
    const isSame = current == null ? status !== 200 : strong(current) === strong(validator);
    if (!isSame) throw changed(request);
    // Nothing is left, if all had come before the cut.
    const size = Number(/^bytes \*\/(\d+)$/.exec(headers.get("content-range") ?? "")?.[1]);
    if (status === 416 && asked === `bytes=${size}-`) {
      discard(reply);
      const body = request.wants === "bytes" ? new Uint8Array() : null;
      return partial({ ...reply, body }, { start: size, end: size, size, wantedEnd: size });
    }
  }
  if (!isSuccess(reply)) return reply;

  const size = lengthOf(reply);
  const whole = status === 206 ? undefined : { start: 0, end: size ?? Infinity, size };
  const given = statedRange(reply) ?? whole;
  const wanted = resolve(asked, given?.size);
  if (given && wanted) return cutOut(request, reply, given, wanted);
  // Several ranges, or another unit, are the caller's to read. Another origin's header may be hidden.
  const isOneRange = /^bytes= *\d*-\d*$/i.test(asked);
  const isHidden = reply.outer?.type === "cors" && !reply.isAuthentic && given === undefined;
  if (status === 206 && (!isOneRange || isHidden || given !== undefined)) return reply;
  throw wrongRange(request, reply);
}

/** The wanted part of what was given, or as much of its start as there is. */
function cutOut(
  request: Outgoing,
  reply: Incoming,
  given: Given,
  wanted: { start: number; end: number },
): Incoming {
  const wantedEnd = Math.min(wanted.end, given.size ?? Infinity);
  const span = { start: wanted.start, end: Math.min(wantedEnd, given.end), size: given.size };
  const isUseful = span.start < span.end || span.start === given.size;
  // Only a stream can go on to ask for the rest.
  const isShort = request.wants === "bytes" && given.size !== undefined && span.end < wantedEnd;
  const isPossible = given.end <= (given.size ?? Infinity) &&
    given.end - given.start === (lengthOf(reply) ?? given.end - given.start);
  if (given.start > span.start || !isUseful || isShort || !isPossible) {
    throw wrongRange(request, reply);
  }
  const body = counted(request, reply, given, span);
  return partial({ ...reply, body }, { ...span, wantedEnd });
}

/** The body's bytes within `span`. It fails unless the body is as long as `given` says. */
function counted(request: Outgoing, reply: Incoming, given: Given, span: Given): Incoming["body"] {
  function checkEnd(end: number): void {
    if (end < span.start || end > given.end) throw wrongRange(request, reply);
    if (end < given.end && given.end !== Infinity) throw endedEarly(request);
  }
  const { body } = reply;
  if (!(body instanceof ReadableStream)) {
    if (body !== undefined) checkEnd(given.start + (body?.length ?? 0));
    return body && body.subarray(span.start - given.start, span.end - given.start);
  }
  let at = given.start;
  return through(body, (next, cancel) => async (): Promise<Bytes | undefined> => {
    // A body that should end with the span is read to its end, to see that it does.
    while (at < span.end || span.end === given.end) {
      const chunk = await next();
      if (chunk === undefined) return void checkEnd(at);
      const part = chunk.subarray(Math.max(0, span.start - at), span.end - at);
      at += chunk.length;
      if (at > given.end) throw wrongRange(request, reply);
      if (part.length > 0) return part;
    }
    return cancel();
  });
}

/** What Content-Range says. Some servers put it on a 200, with either the part or the whole file. */
function statedRange(reply: Incoming): Given | undefined {
  const [, first, last, total] =
    /^bytes[ =] *(\d+)-(\d+)\/(\d+|\*)$/i.exec(reply.headers.get("content-range") ?? "") ?? [];
  if (first === undefined) return undefined;
  const size = statedLength(total);
  if (size !== undefined && size === lengthOf(reply)) return { start: 0, end: size, size };
  return { start: Number(first), end: Number(last) + 1, size };
}

/** The body's length, if its header still holds. */
export function lengthOf({ headers }: Incoming): number | undefined {
  return headers.has("content-encoding") ? undefined : statedLength(headers.get("content-length"));
}

function resolve(
  asked: string,
  size: number | undefined,
): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes= *(\d*)-(\d*)$/i.exec(asked) ?? [];
  if (first) return { start: Number(first), end: last ? Number(last) + 1 : Infinity };
  return last && size !== undefined
    ? { start: Math.max(0, size - Number(last)), end: size }
    : undefined;
}

function partial(reply: Incoming, span: Span): Incoming {
  const { start, end, size } = span;
  const headers = new Map(reply.headers);
  headers.delete("content-range");
  if (end !== Infinity) headers.set("content-length", String(end - start));
  if (end !== Infinity && end > start) {
    headers.set("content-range", `bytes ${start}-${end - 1}/${size ?? "*"}`);
  }
  return { ...reply, status: 206, headers, span };
}

export function changed(request: Outgoing): ClientError {
  const reason = "the file has changed since its first part came, so it must be fetched again";
  return errorOf(request, "status", reason, { status: 412 });
}

export function endedEarly(request: Outgoing): ClientError {
  return errorOf(request, "transport", "the reply ended early");
}

export function wrongRange(request: Outgoing, { status }: Incoming): ClientError {
  const reason = "the server did not send the range that was asked for";
  return errorOf(request, "decode", reason, { status });
}

/** A proxy that compresses a reply makes its tag weak. */
function strong(validator: string): string {
  return validator.replace(/^W\//, "");
}
