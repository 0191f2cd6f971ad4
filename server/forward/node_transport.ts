// Sends forwarded requests with `node:http`. Unlike `fetch`, it adds no headers of its own, leaves a
// compressed body as it is, and does not hand the opened request to `HTTP_PROXY`. It is faster too.

import type * as Http from "node:http";
import { type Bytes, concat } from "../../internal/bytes.ts";
import { isIdempotent } from "../../internal/http/idempotency.ts";
import { builtIn, isDeno } from "../../internal/runtime/detect.ts";
import { pulled, type Reading, statedLength } from "../../internal/streams/pull.ts";
import type { ServiceReply, ServiceRequest, Transport } from "./transport.ts";

/** In ms. Many servers close an idle connection after five seconds, and a POST must not meet that. */
const IDLE_TIME = 4000;
/** A reply of a stated length up to this is read whole. It is then sealed and sent in one step. */
const SMALL_REPLY = 64 * 1024;

const NO_CONNECTION =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|EADDRNOTAVAIL|ETIMEDOUT|EMFILE)$/;

/** Gives `undefined` where `fetch` must do the job. */
export function nodeTransport(url: URL): Transport | undefined {
  const isSecure = url.protocol === "https:";
  // Workers have a module of this name that only wraps `fetch`.
  if (globalThis.navigator?.userAgent === "Cloudflare-Workers") return undefined;
  // Deno's `node:https` does not trust the certificates that `--cert` or `DENO_CERT` name.
  if (isSecure && isDeno()) return undefined;
  const http = builtIn<typeof Http>(isSecure ? "node:https" : "node:http");
  if (http === undefined) return undefined;
  const reusing = new WeakSet<Http.ClientRequest>();
  class Agent extends http.Agent {
    override reuseSocket(...[socket, request]: Parameters<Http.Agent["reuseSocket"]>): void {
      super.reuseSocket(socket, request);
      reusing.add(request);
      // If this is left set and the connection closes, Deno sends the request again, even a POST.
      request.reusedSocket = false;
    }
  }
  const options: Http.RequestOptions = {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: url.port || undefined,
    agent: new Agent({ keepAlive: true, timeout: IDLE_TIME }),
    maxHeaderSize: 256 * 1024,
    // Small servers end lines with a bare line feed, or fold them. The reply is framed afresh here.
    insecureHTTPParser: true,
  };

  return (request) => {
    const { method, target: path, body } = request;
    const headers = framedHeaders(request);
    const isStream = body !== undefined && "next" in body;
    let outgoing: Http.ClientRequest;
    let hasConnected = false;
    const attempt = (): Promise<ServiceReply> =>
      new Promise((resolve, reject) => {
        const sent = outgoing = http.request({ ...options, method, path, headers });
        let isAnswered = false;
        if (reusing.has(sent)) hasConnected = true;
        else {sent.on("socket", (socket) =>
            socket.connecting
              ? socket.once("connect", () => hasConnected = true)
              : hasConnected = true);}
        sent.on("response", (reply) => {
          isAnswered = true;
          // A service that has answered in full will not read the rest of an upload.
          if (isStream) reply.on("end", () => sent.writableEnded || sent.destroy());
          resolve(read(reply, method));
        });
        sent.on("error", (error: Error & { code?: string }) => {
          // The service may have closed an idle connection just as it was reused (RFC 9112, 9.3.1).
          const mayResend = !isAnswered && !isStream && isIdempotent(method) && reusing.has(sent);
          if (mayResend && /^(?:ECONNRESET|EPIPE)$/.test(error.code ?? "")) resolve(attempt());
          else reject(error);
        });
        sent.on("close", () => isAnswered || reject(new Error("it closed the connection")));
        if (isStream) upload(body, sent).catch((error) => (reject(error), sent.destroy()));
        else sent.end(body);
      });
    // Only a failure to connect counts. A runtime that tells nothing of its sockets gives no certainty.
    const neverLeft = (error: unknown): boolean =>
      !hasConnected && error instanceof Error && "code" in error &&
      NO_CONNECTION.test(String(error.code));
    return {
      reply: attempt(),
      cut: () => outgoing.destroy(new Error("it was given up")),
      neverLeft,
    };
  };
}

function framedHeaders({ headers, length, body }: ServiceRequest): Record<string, string> {
  const framed = Object.fromEntries(headers);
  const known = body instanceof Uint8Array ? body.length : length;
  if (known !== undefined && (known > 0 || body)) framed["content-length"] = String(known);
  else if (body !== undefined) framed["transfer-encoding"] = "chunked";
  return framed;
}

async function upload(body: Reading, outgoing: Http.ClientRequest): Promise<void> {
  outgoing.on("close", () => body.cancel());
  outgoing.flushHeaders();
  for (let chunk; (chunk = await body.next()) !== undefined;) {
    await new Promise((resolve) => outgoing.write(chunk!, resolve));
    if (outgoing.destroyed) return;
  }
  outgoing.end();
}

async function read(reply: Http.IncomingMessage, method: string): Promise<ServiceReply> {
  const { statusCode: status = 0, rawHeaders, socket } = reply;
  const headers: [string, string][] = [];
  for (let at = 0; at < rawHeaders.length; at += 2) {
    headers.push([rawHeaders[at]!.toLowerCase(), rawHeaders[at + 1]!]);
  }
  const { "transfer-encoding": coding, "content-length": length } = reply.headers;
  if (coding !== undefined && !/^(?:chunked|identity)$/i.test(coding)) {
    throw new Error("its reply has a Transfer-Encoding other than chunked");
  }
  // A connection that has carried both framings is not trusted again (RFC 9112, section 6.3).
  if (coding !== undefined && length !== undefined) {
    reply.prependListener("end", () => socket.destroy());
  }
  if (method === "HEAD" || status === 204 || status === 205 || status === 304) {
    reply.resume();
    return { status, headers, body: null };
  }
  const isSmall = coding === undefined && (statedLength(length) ?? Infinity) <= SMALL_REPLY;
  return { status, headers, body: isSmall ? await readWhole(reply) : streamOf(reply) };
}

function readWhole(reply: Http.IncomingMessage): Promise<Bytes> {
  return new Promise((resolve, reject) => {
    const chunks: Bytes[] = [];
    reply.on("data", (chunk) => chunks.push(chunk));
    reply.on("end", () => resolve(chunks.length === 1 ? chunks[0]! : concat(chunks)));
    reply.on("error", () => reject(new Error("its reply was cut")));
  });
}

function streamOf(reply: Http.IncomingMessage): ReadableStream<Bytes> {
  const chunks: AsyncIterator<Bytes, undefined> = reply[Symbol.asyncIterator]();
  return pulled(async () => {
    const { value } = await chunks.next();
    // Not the Buffer itself, whose `slice` does not copy.
    return value && new Uint8Array(value.buffer, value.byteOffset, value.length);
  }, () => reply.destroy());
}
