// The server's half of the sealed exchange, which docs/format.md describes.

import type { MaybePromise } from "../../internal/maybe_async.ts";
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
import { openBlob, type Opened, sealBlob } from "../../veil/blob.ts";
import { fromBase64Url, NO_BYTES, toBase64Url } from "../../veil/bytes.ts";
import { SerializationError } from "../../veil/error.ts";
import { decodePlaintext } from "../../veil/messagepack/decode.ts";
import { withPlaintext } from "../../veil/messagepack/encode.ts";
import type { Issues } from "../../veil/schema/standard.ts";
import { DetailedError, HttpError } from "../http_error.ts";
import type { Inputs, SealedInput } from "../input/declared.ts";
import { listIssues } from "../input/validate.ts";
import type { RequestContext } from "../request/request_context.ts";
import { Gate } from "./gate.ts";
import type { SealedPolicy } from "./policy.ts";
import { PendingReply } from "./reply.ts";

type Part = "body" | "query";

/** A request whose sealed parts are authentic. The constructor throws a 403 otherwise. */
export class SealedRequest {
  readonly #gate: Gate;
  readonly #replay: SealedPolicy["replay"];
  readonly #isHead: boolean;
  #body: Uint8Array = NO_BYTES;
  #query: Uint8Array = NO_BYTES;
  /** The key that opened the body, or else the query. */
  #key: Uint8Array = NO_BYTES;
  /** Present if the request is bound. */
  readonly #binding: { id: string; sentAt: number } | undefined;

  constructor({ body, query }: Inputs, context: RequestContext, bytes: Uint8Array) {
    const { policy, inbound } = context;
    const { method, headers } = inbound.source;
    const gate = this.#gate = new Gate(policy, context);
    this.#replay = policy.replay;
    this.#isHead = method === "HEAD";
    const marker = headers.get(BOUND_HEADER);
    let line: RequestLine | undefined;
    let sentAt: number | undefined;
    if (marker !== null) {
      sentAt = parseMarker(marker);
      if (sentAt === undefined) throw gate.refusal("cipher");
      line = { method, path: policy.publicPrefix + context.path, query: inbound.query, marker };
    } else if (policy.replay || isStrict(body) || isStrict(query)) throw gate.refusal("unbound");

    let blob = bytes;
    if (query?.kind === "sealed") {
      const split = splitSealedQuery(inbound.query);
      const decoded = split && fromBase64Url(split.token);
      if (!split || !decoded) throw gate.refusal(split ? "cipher" : "missing");
      const plainBody = body === undefined || body.kind === "sealed" ? undefined : bytes;
      const data = line && requestQueryData({ ...line, query: split.rest }, plainBody);
      this.#query = this.#open(blob = decoded, query, data);
    }
    if (body?.kind === "sealed") {
      this.#body = this.#open(blob = bytes, body, line && requestBodyData(line));
    }
    if (sentAt !== undefined) this.#binding = { id: requestIdOf(blob), sentAt };
  }

  /** Applies replay protection, if the server has it. Only bound requests get this far then. */
  admit(): MaybePromise<void> {
    if (this.#replay === undefined || this.#binding === undefined) return;
    const proveTime = (now: number): HeadersInit => ({
      [PROOF_HEADER]: this.#token("proof", 403, now),
    });
    return this.#gate.admit({ ...this.#binding, proveTime }, this.#replay);
  }

  value(part: Part): unknown {
    try {
      return decodePlaintext(part === "body" ? this.#body : this.#query);
    } catch (error) {
      if (!(error instanceof SerializationError)) throw error;
      if (error.kind === "expired") throw this.#gate.refusal("expired");
      throw new HttpError(400, `The sealed ${part} is authentic, but is not a well-formed value`);
    }
  }

  /** A schema's complaints name fields and quote values, so they travel sealed. */
  mismatch(part: Part, issues: Issues): HttpError {
    const sealed = this.#token("problem", 400, listIssues(issues));
    return new DetailedError(400, `The sealed ${part} does not match the schema`, { sealed });
  }

  /** Seals the handler's reply, or vouches for it if it is an empty success. */
  finish(response: unknown): unknown {
    if (!(response instanceof Response)) return response;
    const { status } = response;
    const needsProof = this.#binding !== undefined && status >= 200 && status < 300;
    if (response instanceof PendingReply) {
      const sealed = response.seal(this.#key, this.#replyData("body", status));
      return needsProof && this.#isHead ? this.#withProof(sealed) : sealed;
    }
    const isEmpty = this.#isHead || response.body === null;
    return needsProof && isEmpty ? this.#withProof(response) : response;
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

  #open(blob: Uint8Array, { keys }: SealedInput, data: Uint8Array = NO_BYTES): Uint8Array {
    let opened: Opened;
    try {
      opened = openBlob(blob, keys, data);
    } catch {
      throw this.#gate.refusal(blob.length === 0 ? "missing" : "cipher");
    }
    this.#key = opened.key;
    return opened.plaintext;
  }
}

function isStrict(input: Inputs["body"]): boolean {
  return input?.kind === "sealed" && input.strict;
}

function splitSealedQuery(query: string): { token: string; rest: string } | undefined {
  const prefix = `${QUERY_PARAMETER}=`;
  const pairs = query.split("&");
  const [sealed, another] = pairs.filter((pair) => pair.startsWith(prefix));
  if (sealed === undefined || another !== undefined) return undefined;
  const rest = pairs.filter((pair) => pair !== sealed).join("&");
  return { token: sealed.slice(prefix.length), rest };
}
