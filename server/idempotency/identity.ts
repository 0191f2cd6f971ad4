// What makes two requests the same one: their key, its owner, and what they ask.

import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import { KEY_HEADER, KEY_RULE, parseKey } from "../../internal/http/idempotency.ts";
import { toUtf8 } from "../../internal/text.ts";
import { typeName } from "../../internal/type_name.ts";
import type { Context } from "../context.ts";
import { HttpError, problem } from "../http_error.ts";
import { withoutBoundary } from "../input/multipart.ts";
import type { RequestContext } from "../request/request_context.ts";
import { type SealedRequest, splitSealedQuery } from "../sealed/request.ts";
import { type Content, hashOf, IdempotencyRecord, type Stored } from "./record.ts";
import { answerRepeat, type Repeat } from "./repeat.ts";

export type Scope = (context: Context) => string | undefined | PromiseLike<string | undefined>;

/** Our client's own keys, and UUIDs. Nobody else can guess one. */
const RANDOM_KEY = /^(?:[\w-]{43}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;

export function hasKey({ limited: { source } }: RequestContext): boolean {
  return !isSafe(source.method) && source.headers.get(KEY_HEADER) !== null;
}

export function isSafe(method: string): boolean {
  return method === "GET" || method === "HEAD" || method === "OPTIONS";
}

/** The query and the body, without what is new at each sending: a seal, or a form's boundary. */
export function contentOf(context: RequestContext, bytes: Bytes, sealed?: SealedRequest): Content {
  const { inputs, limited: { query, source } } = context;
  const isSplit = sealed !== undefined && inputs?.query?.kind === "sealed";
  const start = [toUtf8(isSplit ? splitSealedQuery(query)!.rest : query)];
  // Copies, since decoding may write to a plaintext.
  if (sealed) start.push(sealed.plaintextOf("query").slice(), sealed.plaintextOf("body").slice());
  const kind = inputs?.body?.kind;
  if (kind !== undefined) {
    const body = kind === "form"
      ? withoutBoundary(bytes)
      : kind === "sealed" && sealed
      ? []
      : [bytes];
    return [[...start, ...body, NO_BYTES]];
  }
  if (inputs !== undefined) start.push(NO_BYTES);
  const isForm = /^\s*multipart\//i.test(source.headers.get("content-type") ?? "");
  // Some stored records have an undeclared form with its boundary.
  return isForm ? [[...start, ...withoutBoundary(bytes)], [...start, bytes]] : [[...start, bytes]];
}

/** One request's key, as its owner has used it. */
export class RequestIdentity {
  readonly record: IdempotencyRecord;
  readonly #visitor: [session: string, credentials: string] | undefined;
  readonly #isKeyRandom: boolean;

  static async of(
    context: RequestContext,
    scope: Scope | undefined,
    content: Content,
  ): Promise<RequestIdentity> {
    const key = parseKey(context.limited.source.headers.get(KEY_HEADER) ?? "");
    if (key === undefined) {
      throw new HttpError(400, `The Idempotency-Key header must be one string of ${KEY_RULE}`);
    }
    const owner = (scope ? await scope(context) : context.provided.caller) ?? "";
    if (typeof owner === "string") return new RequestIdentity(context, owner, key, content);
    throw new TypeError(`Cannot use the scope: expected a string, got ${typeName(owner)}`);
  }

  constructor(context: RequestContext, owner: string, key: string, content: Content) {
    const { source: { method, headers }, owner: session } = context.limited;
    const names = [owner, method, context.route ?? "", key];
    this.record = new IdempotencyRecord(names, context.path, content, owner || session);
    this.#isKeyRandom = RANDOM_KEY.test(key);
    // Visitors share one space of keys, since a visitor's retry may come in a new session.
    if (owner !== "" || session === undefined || context.provided.caller !== undefined) return;
    const credentials = headers.get("authorization") ?? headers.get("cookie") ?? "";
    this.#visitor = [hashOf(session), credentials && hashOf(credentials)];
  }

  /** The same record, marked with the visitor who may have it. */
  marking({ state, body }: Stored): Stored {
    return { state: { ...state, visitor: this.#visitor }, body };
  }

  answer(repeat: Repeat): Response {
    const [first, own] = [repeat.stored?.state.visitor, this.#visitor];
    const isSameVisitor = first === undefined || first[0] === own?.[0] ||
      (first[1] === (own?.[1] ?? "") && (first[1] !== "" || this.#isKeyRandom));
    if (isSameVisitor) return answerRepeat(repeat);
    return problem(422, "This Idempotency-Key was used by another visitor: use a random key");
  }
}
