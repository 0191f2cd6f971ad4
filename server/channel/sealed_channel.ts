// The server's half of the channel, which docs/format.md describes.

import type { MaybePromise } from "../../internal/maybe_async.ts";
import { isDeno } from "../../internal/runtime/detect.ts";
import { readHello, REFUSAL_CONTEXT, sealClock } from "../../veil/channel/exchange.ts";
import { parseHead } from "../../veil/channel/head.ts";
import { CHANNEL_HEADER } from "../../veil/bound.ts";
import { sealRefusal } from "../../veil/channel/proof.ts";
import { forAdmitting, type Keyring, type SerializationKey, toKeyring } from "../../veil/key.ts";
import type { SealedPolicy } from "./policy.ts";
import { HttpError, problem } from "../http_error.ts";
import type { Middleware } from "../middleware/middleware.ts";
import { afterReply } from "../replies/copy.ts";
import { isWhole } from "../replies/whole.ts";
import { ownContext, type RequestContext } from "../request/request_context.ts";
import { type HeaderSource, mayHaveBody } from "../request/source.ts";
import { Refusals } from "./refusals.ts";
import { MemoryReplayStore, type ReplayOptions, replaySettings } from "../stores/replay.ts";
import { type Authentic, authenticate, type KeyLookup } from "./callers.ts";
import { OpenedRequest } from "./opened_request.ts";
import { sealResponse } from "./seal_reply.ts";
import {
  answerHello,
  authenticateInSession,
  type PublicKeyServer,
  type Sessions,
} from "./sessions.ts";

const CHANNEL = Symbol("channel");

const NO_WEBSOCKET = "A WebSocket cannot be opened through the sealed channel";

/**
 * Middleware that opens each request and seals each reply, whole: query, headers and body.
 * Each caller has its own key, so `provided.caller` is authentic. A request is accepted once.
 */
export function sealedChannel(lookup: KeyLookup): Middleware<{ caller: string }>;
/** The same with one key for all. `provided.caller` is then whatever name a holder of it gave. */
export function sealedChannel(key: SerializationKey): Middleware<{ caller: string | undefined }>;
/** The same under a public key. `provided.caller` is then as `publicKeyServer` describes. */
export function sealedChannel<Caller>(key: PublicKeyServer<Caller>): Middleware<{ caller: Caller }>;
export function sealedChannel(
  key: SerializationKey | KeyLookup | PublicKeyServer<unknown>,
):
  | Middleware<{ caller: string }>
  | Middleware<{ caller: string | undefined }>
  | Middleware<{ caller: unknown }> {
  if (arguments.length > 1) {
    throw new TypeError("Cannot use sealedChannel: it takes no options; give replay to the Server");
  }
  const sessions: Sessions | undefined = Object(key)["~sessions"];
  const known = sessions ??
    (typeof key === "function" ? key : forAdmitting(toKeyring(key as SerializationKey)));
  let ownReplay: Required<ReplayOptions> | undefined;
  const middleware: Middleware<{ caller: string | undefined }> = (given, next) => {
    const context = ownContext(given, "sealedChannel");
    const replay = context.policy.replay ?? (ownReplay ??= replaySettings({}));
    return exchange(context, next, known, sessions?.replayFor(replay) ?? replay);
  };
  return Object.assign(middleware, { [CHANNEL]: { isShared: sessions?.isShared === true } });
}

export function isChannel(middleware: object): boolean {
  return CHANNEL in middleware;
}

/** A ticket that several processes take would let each of them run one request. */
export function checkReplayStore(chain: readonly object[], { replay }: SealedPolicy): void {
  const isShared = chain.some((middleware) => Object(middleware)[CHANNEL]?.isShared);
  if (!isShared || (replay && !(replay.store instanceof MemoryReplayStore))) return;
  throw new TypeError(
    "Cannot use publicKeyServer: with a store for sessions, the Server needs a shared replay store too",
  );
}

async function exchange(
  context: RequestContext,
  next: (provided: { caller: string | undefined }) => Promise<Response>,
  known: Keyring | KeyLookup | Sessions,
  replay: Required<ReplayOptions>,
): Promise<Response> {
  const { policy, limited: outer } = context;
  const { method, headers } = outer.source;
  if (wantsWebSocket(headers)) throw new HttpError(400, NO_WEBSOCKET);
  const gate = new Refusals(policy, context);
  const visible = { method, path: policy.publicPrefix + context.sentPath };
  const header = headers.get(CHANNEL_HEADER);
  let found: MaybePromise<Authentic>;
  if ("welcome" in known) {
    const hello = readHello(header ?? "");
    if (hello !== undefined) return await answerHello(hello, known, gate);
    found = authenticateInSession(header, visible, known, gate);
  } else found = authenticate(header, visible, known, gate);
  const { caller, sentAt, keys, head: text, standing, key } = found instanceof Promise
    ? await found
    : found;
  gate.caller = caller === undefined
    ? undefined
    : { name: caller, authentic: !Array.isArray(known) };
  context.openedWith = key;
  const isHead = method === "HEAD";

  const head = parseHead(text, "request");
  if (head === undefined || (head.length !== 0 && !mayHaveBody(method))) {
    gate.report("malformed", "The head of the sealed request is malformed");
    return await sealResponse(problem(400, "The sealed head is malformed"), keys, isHead);
  }
  const request = new OpenedRequest(outer, head, keys.request, gate, standing);
  if (wantsWebSocket(request.headers)) {
    return await sealResponse(problem(400, NO_WEBSOCKET), keys, isHead);
  }
  context.replaceRequest(request, head.query ?? "");
  try {
    // Until it is claimed, a failure is not sealed: a copy of the request could still be run.
    await request.start();
    const admitted = gate.admit({
      id: keys.id,
      sentAt,
      proveRefusal: (refusal) => sealRefusal(refusal, keys.clock(), REFUSAL_CONTEXT),
      proveTime: (now) => sealClock(keys, now),
    }, replay);
    if (admitted instanceof Promise) await admitted;
  } catch (error) {
    request.stop();
    throw error;
  }

  const response = await next({ caller });
  // A handler may have caught the failure of a frame, and answered as if it had the whole body.
  const refusal = request.refusal ?? (standing?.isDue ? await standing.check() : undefined);
  if (refusal !== undefined) {
    response.body?.cancel().catch(() => {});
    throw refusal;
  }
  if (response.status > 299 && isWhole(response)) request.stop();
  const sealed = await sealResponse(response, keys, isHead, standing);
  return isDeno()
    ? sealed
    : afterReply(sealed, () => context.limited.isBeingRead || request.stop());
}

function wantsWebSocket(headers: HeaderSource): boolean {
  return headers.get("upgrade")?.toLowerCase().includes("websocket") === true;
}
