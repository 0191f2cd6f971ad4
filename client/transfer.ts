import type { Bytes } from "../veil/bytes.ts";
import type { ClientSettings } from "./call.ts";

/** One attempt at a request. It can be copied to another thread. */
export interface Transfer {
  url: string;
  method: string;
  headers: Record<string, string>;
  body: Bytes | string | undefined;
  redirect: "follow" | "manual";
  timeout: number;
  replyLimit: number;
  /** The names of the reply's headers to report. */
  wanted: readonly string[];
}

/** What only a call on this thread can have. */
export interface LocalOptions {
  fetch?: ClientSettings["fetch"];
  signal?: AbortSignal;
  /** Leaves the body unread, and gives the `Response`. */
  raw?: boolean;
  /** A body that is read as it is sent, in place of the request's. */
  init?: RequestInit;
  /** Makes a body that Deno sends once, faster than a Blob does. */
  once?: (body: Bytes | string) => Blob;
}

export interface Received {
  failure?: undefined;
  status: number;
  headers: Record<string, string | null>;
  /** Absent if it is past the limit, or left unread. */
  body?: Bytes;
  response?: Response;
  /** Whether it came through the channel. */
  isAuthentic?: boolean;
}

export interface Failed {
  failure: "transport" | "timeout" | "aborted";
  cause?: unknown;
  /** Another attempt would fail too. */
  isFinal?: boolean;
  /** The time limit was on a stall, so another attempt has its own. */
  isStall?: boolean;
}

export type Outcome = Received | Failed;

/**
 * Sends a request and reads its reply. It never rejects. For blocking calls it travels to another
 * thread as source text, so it may use globals and its arguments only.
 */
export function transfer(request: Transfer, local: LocalOptions = {}): Promise<Outcome> {
  const { url, method, headers, body, redirect, timeout, replyLimit } = request;
  const { fetch: send = fetch, signal: callerSignal, raw } = local;
  const controller = new AbortController();

  async function read(response: Response): Promise<Bytes | undefined> {
    const declared = response.headers.get("content-length");
    const isExact = declared !== null && !response.headers.has("content-encoding") &&
      !response.headers.has("transfer-encoding");
    if (isExact && Number(declared) <= replyLimit) {
      const bytes = await response.bytes();
      return bytes.length <= replyLimit ? bytes : undefined;
    }
    const reader = response.body?.getReader();
    let bytes = new Uint8Array(0);
    let length = 0;
    for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
      const end = length + chunk.length;
      if (end > replyLimit) return void await reader!.cancel();
      if (end > bytes.length) {
        const grown = new Uint8Array(Math.min(Math.max(end, bytes.length * 2), replyLimit));
        grown.set(bytes);
        bytes = grown;
      }
      bytes.set(chunk, length);
      length = end;
    }
    return length === bytes.length ? bytes : bytes.slice(0, length);
  }

  // When a reused connection closes, Deno sends the request again unless its body is a stream.
  // It treats a Blob as one, and still states its length; but not that of an empty one.
  async function sendOnce(init: RequestInit): Promise<Response> {
    if (local.init) return await send(url, { ...init, ...local.init });
    const mayRepeat = (method !== "POST" && method !== "PATCH") || typeof Deno === "undefined";
    if (mayRepeat) return await send(url, init);
    if (body?.length) {
      return await send(url, { ...init, body: local.once?.(body) ?? new Blob([body]) });
    }
    const client = Deno.createHttpClient({});
    try {
      return await send(url, { ...init, client } as RequestInit);
    } finally {
      client.close();
    }
  }

  async function exchange(): Promise<Received> {
    // A raw reply's body outlives this function, and the caller's signal must still reach it.
    const signal = raw && callerSignal
      ? AbortSignal.any([controller.signal, callerSignal])
      : controller.signal;
    const response = await sendOnce({ method, headers, body, redirect, signal });
    const received: Received = { status: response.status, headers: {} };
    for (const name of request.wanted) received.headers[name] = response.headers.get(name);
    if (raw) received.response = response;
    else received.body = await read(response);
    return received;
  }

  // Settled from outside too, since a custom fetch may ignore its signal.
  return new Promise((resolve) => {
    function finish(outcome: Outcome): void {
      clearTimeout(timer);
      callerSignal?.removeEventListener("abort", onAbort);
      resolve(outcome);
      if (outcome.failure) controller.abort();
    }
    const onAbort = (): void => finish({ failure: "aborted", cause: callerSignal!.reason });
    const timer = timeout === Infinity
      ? undefined
      : setTimeout(() => finish({ failure: "timeout" }), timeout);
    callerSignal?.addEventListener("abort", onAbort);
    exchange().then(finish, (cause) => {
      finish({ failure: "transport", cause, isFinal: cause?.name === "NotCapable" });
    });
  });
}
