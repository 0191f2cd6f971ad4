// The server's half of the sealed exchange, which docs/format.md describes.

import { fromBase64Url, NO_BYTES, randomBytes, toBase64Url } from "../../internal/bytes.ts";
import { BOUND_HEADER, PROOF_HEADER } from "../../internal/http/headers.ts";
import type { MaybePromise } from "../../internal/maybe_async.ts";
import { conform, narrowInteger } from "../../internal/schema/conform.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import type { Issues } from "../../internal/schema/standard.ts";
import { gather } from "../../internal/streams/pull.ts";
import { openBlob, type Opened, sealBlob } from "../../veil/blob.ts";
import {
  type BoundLine,
  parseMarker,
  QUERY_PARAMETER,
  replyData,
  requestBodyData,
  requestIdOf,
  requestQueryData,
} from "../../veil/bound.ts";
import { sealProof } from "../../veil/channel/proof.ts";
import { SerializationError } from "../../veil/error.ts";
import { keyHint } from "../../veil/key.ts";
import { decodeValue, encodeValue, isUnmarked } from "../../veil/values.ts";
import type { SealedPolicy } from "../channel/policy.ts";
import { Refusals } from "../channel/refusals.ts";
import { DetailedError, type HttpError } from "../http_error.ts";
import type { Inputs, SealedInput } from "../input/declared.ts";
import { listIssues, validate, type Validation } from "../input/validate.ts";
import { copyOf } from "../replies/copy.ts";
import { FeedReply } from "../replies/feed.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import type { RequestContext } from "../request/request_context.ts";
import { warnOfWeakness } from "../stores/warnings.ts";
import { PendingReply } from "./reply.ts";

type Part = "body" | "query";

/** A request whose sealed parts are authentic. The constructor throws a 403 otherwise. */
export class SealedRequest {
  readonly #refusals: Refusals;
  readonly #replay: SealedPolicy["replay"];
  readonly #limited: LimitedRequest;
  readonly #isHead: boolean;
  /** Whether the sender would take any reply for bincode. */
  readonly #needsCodec: boolean;
  #body: Uint8Array = NO_BYTES;
  #query: Uint8Array = NO_BYTES;
  /** The key that opened the body, or else the query. */
  #key: Uint8Array = NO_BYTES;
  /** Present if the request is bound. */
  readonly #binding: { id: string; sentAt: number } | undefined;

  constructor({ body, query }: Inputs, context: RequestContext, bytes: Uint8Array) {
    const { policy, limited } = context;
    const { method, headers } = limited.source;
    const refusals = this.#refusals = new Refusals(policy, context);
    this.#replay = policy.replay;
    if (policy.replay) warnOfWeakness(policy.replay.store, context);
    this.#limited = limited;
    this.#isHead = method === "HEAD";
    const marker = headers.get(BOUND_HEADER);
    let line: BoundLine | undefined;
    let sentAt: number | undefined;
    if (marker !== null) {
      sentAt = parseMarker(marker);
      if (sentAt === undefined) throw refusals.refusal("cipher");
      line = { method, path: policy.publicPrefix + context.sentPath, query: limited.query, marker };
    } else if (policy.replay || isStrict(body) || isStrict(query)) {
      throw refusals.refusal("unbound");
    }

    let blob = bytes;
    if (query?.kind === "sealed") {
      const split = splitSealedQuery(limited.query);
      const decoded = split && fromBase64Url(split.token);
      if (!split || !decoded) throw refusals.refusal(split ? "cipher" : "missing");
      const plainBody = body?.kind === "sealed" || bytes.length === 0 ? undefined : bytes;
      const data = line && requestQueryData({ ...line, query: split.rest }, plainBody);
      this.#query = this.#open(blob = decoded, query, data);
    }
    if (body?.kind === "sealed") {
      this.#body = this.#open(blob = bytes, body, line && requestBodyData(line));
    }
    const [part] = [body, query].filter((input) => input?.kind === "sealed");
    context.openedWith ??= part?.keys.indexOf(this.#key);
    this.#needsCodec = isUnmarked(part?.codec, sentAt !== undefined);
    if (sentAt !== undefined) this.#binding = { id: requestIdOf(blob), sentAt };
  }

  get isBound(): boolean {
    return this.#binding !== undefined;
  }

  /** What a part holds, which unlike its blob is the same at each attempt. */
  plaintextOf(part: Part): Uint8Array {
    return part === "body" ? this.#body : this.#query;
  }

  /** Applies replay protection, if the server has it. Only bound requests get this far then. */
  admit(): Promise<void> | undefined {
    if (this.#replay === undefined || this.#binding === undefined) return;
    const { id, sentAt } = this.#binding;
    return this.#refusals.admit({
      id,
      sentAt,
      sealProof: (proof) => [
        sealProof(proof, this.#key, replyData("refusal", id, 403), randomBytes),
        this.#token("proof", 403, proof.now),
      ],
    }, this.#replay);
  }

  read(part: Part, { schema, codec }: SealedInput): MaybePromise<Validation> {
    let value: unknown;
    let size = 0;
    try {
      value = decodeValue(this.plaintextOf(part), {
        codec,
        isBound: this.isBound,
        limit: {
          most: this.#limited.limits.valueLimit,
          admit: (count) => this.#limited.admitValues(size = count),
        },
        narrow: schema && ((value) => conform(value, shapeOf(schema), narrowInteger)),
      });
    } catch (error) {
      if (!(error instanceof SerializationError)) throw error;
      throw error.kind === "expired"
        ? this.#refusals.refusal("expired")
        : this.#malformed(part, error);
    }
    return schema ? validate(schema, value, size) : { value };
  }

  #malformed(part: Part, { message }: SerializationError): HttpError {
    this.#refusals.report("malformed", message);
    const sealed = this.#token("problem", 400, [{ path: "", message }]);
    const detail = `The sealed ${part} is authentic, but is not a well-formed value`;
    return new DetailedError(400, detail, { sealed });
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
      if (this.#needsCodec && !response.hasCodec) {
        throw new TypeError(
          "Cannot seal the reply: the request is unbound bincode, so reply.sealed needs a codec",
        );
      }
      const sealed = response.seal(this.#key, this.#replyData("body", status));
      return needsProof && this.#isHead ? this.#withProof(sealed) : sealed;
    }
    // A feed is never empty, and the dispatcher must see it as it is.
    if (!needsProof || (response instanceof FeedReply && !this.#isHead)) return response;
    if (this.#isHead || response.body === null) return this.#withProof(response);
    if (response.bodyUsed) return response;
    return gather(response.body).then((body) =>
      body instanceof Uint8Array && body.length === 0
        ? this.#withProof(copyOf(response, null))
        : copyOf(response, body)
    );
  }

  #withProof(response: Response): Response {
    const proven = copyOf(response);
    proven.headers.set(PROOF_HEADER, this.#token("proof", response.status, Date.now()));
    return proven;
  }

  #token(part: "proof" | "problem", status: number, value: unknown): string {
    const data = this.#replyData(part, status);
    return toBase64Url(sealBlob(encodeValue(value, undefined).bytes, this.#key, data));
  }

  #replyData(part: "body" | "proof" | "problem", status: number): Uint8Array {
    return this.#binding ? replyData(part, this.#binding.id, status) : NO_BYTES;
  }

  #open(blob: Uint8Array, { keys }: SealedInput, data: Uint8Array = NO_BYTES): Uint8Array {
    let opened: Opened;
    try {
      opened = openBlob(blob, keys, data);
    } catch {
      if (blob.length === 0) throw this.#refusals.refusal("missing");
      throw this.#refusals.refusal("cipher", keyHint(keys));
    }
    this.#key = opened.key;
    return opened.plaintext;
  }
}

function isStrict(input: Inputs["body"]): boolean {
  return input?.kind === "sealed" && input.strict;
}

export function splitSealedQuery(query: string): { token: string; rest: string } | undefined {
  const prefix = `${QUERY_PARAMETER}=`;
  const pairs = query.split("&");
  const [sealed, another] = pairs.filter((pair) => pair.startsWith(prefix));
  if (sealed === undefined || another !== undefined) return undefined;
  const rest = pairs.filter((pair) => pair !== sealed).join("&");
  return { token: sealed.slice(prefix.length), rest };
}
