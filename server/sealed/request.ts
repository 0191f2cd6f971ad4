// The server's half of the sealed exchange, which docs/format.md describes.

import { openBlob, type Opened, sealBlob } from "../../veil/blob.ts";
import { fromBase64Url, NO_BYTES, toBase64Url } from "../../veil/bytes.ts";
import { decodePlaintext } from "../../veil/messagepack/decode.ts";
import { withPlaintext } from "../../veil/messagepack/encode.ts";
import { SerializationError } from "../../veil/error.ts";
import {
  BOUND_HEADER,
  parseMarker,
  PROOF_HEADER,
  QUERY_PARAMETER,
  replyData,
  requestBodyData,
  requestIdOf,
  type RequestLine,
  requestQueryData,
} from "../../internal/wire/exchange.ts";
import { after } from "../../internal/limits.ts";
import type { Keyring } from "../../veil/key.ts";
import type { Issues } from "../../veil/schema/standard.ts";
import type { RequestContext } from "../context.ts";
import { DetailedError, HttpError, RETRY_SOON } from "../http_error.ts";
import type { MaybePromise } from "../../internal/maybe_async.ts";
import type { Definition } from "../routing/route.ts";
import { PendingReply } from "./reply.ts";
import type { RefusalReason, Settings } from "../options.ts";
import { listIssues } from "../input/validate.ts";

/** How long a replay store may take to answer, in ms. */
const STORE_TIMEOUT = 2000;

/** A request whose sealed parts are authentic. The constructor throws a 403 otherwise. */
export class SealedRequest {
  readonly #context: RequestContext;
  readonly #settings: Settings;
  readonly #body: Opened | undefined;
  readonly #query: Opened | undefined;
  readonly #key: Uint8Array;
  /** Present if the request is bound. */
  readonly #binding: { id: string; sentAt: number } | undefined;

  constructor(route: Definition, context: RequestContext, body?: Uint8Array) {
    const { settings } = context;
    this.#context = context;
    this.#settings = settings;
    const { method, headers } = context.unguarded;
    const marker = headers.get(BOUND_HEADER);
    let line: RequestLine | undefined;
    let sentAt: number | undefined;
    if (marker !== null) {
      sentAt = parseMarker(marker) ?? this.#refuse("cipher");
      line = { method, path: settings.publicPrefix + context.path, query: context.query, marker };
    } else if (settings.replay || route.body?.strict || route.query?.strict) {
      this.#refuse("unbound");
    }

    let blob: Uint8Array | undefined;
    if (route.query?.keys) {
      const { token, rest } = splitSealedQuery(context.query) ?? this.#refuse("missing");
      blob = fromBase64Url(token) ?? this.#refuse("cipher");
      const plainBody = route.body?.keys ? undefined : body;
      const data = line && requestQueryData({ ...line, query: rest }, plainBody);
      this.#query = this.#open(blob, route.query.keys, data);
    }
    if (route.body?.keys) {
      blob = body!;
      this.#body = this.#open(blob, route.body.keys, line && requestBodyData(line));
    }
    this.#key = (this.#body ?? this.#query)!.key;
    if (sentAt !== undefined) this.#binding = { id: requestIdOf(blob!), sentAt };
  }

  /** Applies replay protection, if the server has it. */
  admit(): MaybePromise<void> {
    const { replay } = this.#settings;
    if (replay === undefined) return;
    this.#checkTime(replay.window);
    const conclude = (isNew: boolean): void => {
      if (isNew !== true) this.#refuse("replayed");
      // While the store was asked, the record of a first use may have run out.
      this.#checkTime(replay.window);
    };
    let claim: MaybePromise<boolean>;
    try {
      // A request may be a window early, and then stays fresh until it is a window late.
      claim = replay.store.claim(this.#binding!.id, 2 * replay.window + 1);
    } catch (error) {
      this.#storeFailed(error);
    }
    if (typeof claim === "boolean") return conclude(claim);
    return withinStoreTimeout(claim).then(conclude, (error) => this.#storeFailed(error));
  }

  value(part: "body" | "query"): unknown {
    try {
      return decodePlaintext((part === "body" ? this.#body : this.#query)!.plaintext);
    } catch (error) {
      if (!(error instanceof SerializationError)) throw error;
      if (error.kind === "expired") this.#refuse("expired");
      throw new HttpError(400, `The sealed ${part} is authentic, but is not a well-formed value`);
    }
  }

  /** A schema's complaints name fields and quote values, so they travel sealed. */
  mismatch(part: "body" | "query", issues: Issues): HttpError {
    const sealed = this.#token("problem", 400, listIssues(issues));
    return new DetailedError(400, `The sealed ${part} does not match the schema`, { sealed });
  }

  /** Seals the handler's reply, or vouches for it if it is an empty success. */
  finish(response: unknown): unknown {
    if (!(response instanceof Response)) return response;
    const { status } = response;
    const needsProof = this.#binding !== undefined && status >= 200 && status < 300;
    const isHead = this.#context.unguarded.method === "HEAD";
    if (response instanceof PendingReply) {
      const sealed = response.seal(this.#key, this.#replyData("body", status));
      return needsProof && isHead ? this.#withProof(sealed) : sealed;
    }
    return needsProof && (isHead || response.body === null) ? this.#withProof(response) : response;
  }

  #withProof(response: Response): Response {
    const proven = new Response(response.body, response);
    proven.headers.set(PROOF_HEADER, this.#token("proof", response.status, Date.now()));
    return proven;
  }

  #token(part: "proof" | "problem", status: number, value: unknown): string {
    const data = this.#replyData(part, status);
    return toBase64Url(withPlaintext(value, undefined, (text) => sealBlob(text, this.#key, data)));
  }

  #replyData(part: "body" | "proof" | "problem", status: number): Uint8Array {
    return this.#binding ? replyData(part, this.#binding.id, status) : NO_BYTES;
  }

  #open(blob: Uint8Array, keys: Keyring, associatedData: Uint8Array = NO_BYTES): Opened {
    try {
      return openBlob(blob, keys, associatedData);
    } catch {
      this.#refuse(blob.length === 0 ? "missing" : "cipher");
    }
  }

  #checkTime(window: number): void {
    const now = Date.now();
    if (Math.abs(now - this.#binding!.sentAt) <= window) return;
    this.#refuse("stale", { [PROOF_HEADER]: this.#token("proof", 403, now) });
  }

  #refuse(reason: RefusalReason, headers?: HeadersInit): never {
    this.#settings.onRefused(reason, this.#context);
    throw new HttpError(403, "The sealed request was refused", { headers });
  }

  #storeFailed(error: unknown): never {
    this.#settings.onError(error, this.#context);
    throw new HttpError(503, "The request cannot be checked for replay", { headers: RETRY_SOON });
  }
}

function splitSealedQuery(query: string): { token: string; rest: string } | undefined {
  const prefix = `${QUERY_PARAMETER}=`;
  const pairs = query.split("&");
  const rest = pairs.filter((pair) => !pair.startsWith(prefix));
  if (rest.length !== pairs.length - 1) return undefined;
  const token = pairs.find((pair) => pair.startsWith(prefix))!.slice(prefix.length);
  return { token, rest: rest.join("&") };
}

function withinStoreTimeout(claim: Promise<boolean>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const cancel = after(STORE_TIMEOUT, () => {
      reject(new Error(`Cannot check for a replay: the store took over ${STORE_TIMEOUT} ms`));
    });
    Promise.resolve(claim).then(resolve, reject).finally(cancel);
  });
}
