// The server's half of the channel: takes a request through veil/channel/, step by step.

import { randomBytes } from "../../internal/bytes.ts";
import { INFLATES_HEADER } from "../../internal/http/compression.ts";
import { CHANNEL_HEADER } from "../../internal/http/headers.ts";
import { wantsWebSocket } from "../../internal/http/socket.ts";
import { isDeno } from "../../internal/runtime/detect.ts";
import { type Envelope, readRequest } from "../../veil/channel/exchange.ts";
import type { SerializationKey } from "../../veil/key.ts";
import { problem } from "../http_error.ts";
import { type Middleware, PASSES_ON } from "../middleware/middleware.ts";
import { afterReply } from "../replies/copy.ts";
import { isWhole } from "../replies/whole.ts";
import { inflateRequest } from "../request/inflated.ts";
import { ownContext, type RequestContext } from "../request/request_context.ts";
import { mayHaveBody } from "../request/source.ts";
import { normalizePath } from "../request/target.ts";
import { MemoryReplayStore, type ReplayOptions, replaySettings } from "../stores/replay.ts";
import { warnOfWeakness } from "../stores/warnings.ts";
import type { Callers, PublicKeyServer } from "./callers.ts";
import { OpenedRequest } from "./opened_request.ts";
import type { SealedPolicy } from "./policy.ts";
import { Refusals } from "./refusals.ts";
import { RevocationCheck } from "./revocation_check.ts";
import { sealResponse } from "./seal_reply.ts";
import { readOpening, sealSocket } from "./sealed_socket.ts";
import { type KeyLookup, sharedKeys } from "./shared_keys.ts";

const CHANNEL = Symbol("channel");

/**
 * Middleware that opens each request and seals each reply, whole: query, headers and body.
 * Each caller has its own key, so `provided.caller` is authentic. A request is accepted once.
 *
 * @example
 * ```ts
 * import { callerKey, generateKey, sealedChannel, Server } from "@toolkit-zero/core";
 *
 * const master = generateKey();
 * const server = new Server().use(sealedChannel((caller) => callerKey(master, caller)));
 * ```
 *
 * @throws {TypeError} If the key is empty or `undefined`, or is a public key.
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
  const isPublic = typeof key === "object" && key !== null && "~sessions" in key;
  const callers = isPublic ? key["~sessions"] as Callers : sharedKeys(key);
  let ownReplay: Required<ReplayOptions> | undefined;
  const middleware: Middleware<{ caller: string | undefined }> = (given, next) => {
    const context = ownContext(given, "sealedChannel");
    const replay = context.policy.channelReplay ?? (ownReplay ??= replaySettings({}));
    warnOfWeakness(replay.store, context);
    return serve(context, next, callers, replay);
  };
  return Object.assign(middleware, { [CHANNEL]: callers.isShared === true, [PASSES_ON]: true });
}

export function isChannel(middleware: object): boolean {
  return CHANNEL in middleware;
}

/** A ticket that several processes take would let each of them run one request. */
export function checkReplayStore(
  chain: readonly object[],
  { channelReplay: replay }: SealedPolicy,
): void {
  const isShared = chain.some((middleware) => CHANNEL in middleware && middleware[CHANNEL]);
  if (!isShared || (replay && !(replay.store instanceof MemoryReplayStore))) return;
  throw new TypeError(
    "Cannot use publicKeyServer: with a store for sessions, the Server needs a shared replay store too",
  );
}

async function serve(
  context: RequestContext,
  next: (provided: { caller: string | undefined }) => Promise<Response>,
  callers: Callers,
  replay: Required<ReplayOptions>,
): Promise<Response> {
  const { policy, limited: outer } = context;
  const { method, headers } = outer.source;
  const opening = wantsWebSocket(headers) ? readOpening(context) : undefined;
  const refusals = new Refusals(policy, context);
  const header = opening?.header ?? headers.get(CHANNEL_HEADER);
  if (header === null) throw refusals.refusal("missing");
  const welcome = callers.answerHello?.(header, refusals, policy);
  if (welcome !== undefined) return await welcome;

  const path = policy.publicPrefix + context.sentPath;
  const envelope = envelopeOf(header, callers.mode, method, path);
  if (envelope === undefined) throw refusals.refusal("cipher");
  const { exchange, caller, owner, openedWith, confirm, ration } = await callers.identify(
    envelope,
    refusals,
    policy,
  );
  const revocation = confirm && new RevocationCheck(confirm);
  context.openedWith = openedWith;
  const isHead = method === "HEAD";

  const message = exchange.request;
  if (message === undefined || (message.head.length !== 0 && !mayHaveBody(method))) {
    refusals.report("malformed", "The head of the sealed request is malformed");
    return await sealResponse(problem(400, "The sealed head is malformed"), exchange, isHead);
  }
  const clientInflates = message.head.headers.get(INFLATES_HEADER) === "gzip";
  message.head.headers.delete(INFLATES_HEADER);
  const request = new OpenedRequest(outer, message, refusals, revocation, opening?.headers);
  if (opening && !wantsWebSocket(request.headers)) {
    throw refusals.refusal("cipher", " (it was not sealed for a socket)");
  }
  context.replaceRequest(request, message.head.query ?? "", owner);
  try {
    // Before the replay check, errors stay unsealed. A copy could still run, so we must not vouch
    // that the request failed.
    await request.start();
    const { id, sentAt } = exchange;
    await refusals.admit(
      { id, sentAt, sealProof: (proof) => exchange.sealProof(proof, randomBytes) },
      ration?.(replay) ?? replay,
    );
    const refusal = await revocation?.check();
    if (refusal !== undefined) throw refusal;
  } catch (error) {
    request.stop();
    throw error;
  }

  context.isInChannel = true;
  context.authenticCaller = refusals.caller?.authentic ? caller : undefined;
  // `compress()` may stand before the channel too.
  if (context.compresses) inflateRequest(context);
  const response = await next({ caller });
  // A handler may have caught the failure of a frame, and answered as if it had the whole body.
  const refusal = request.refusal ?? await revocation?.check();
  if (refusal !== undefined) {
    response.body?.cancel().catch(() => {});
    throw refusal;
  }
  if (opening && context.socket && response.status === 101) {
    return sealSocket(response, context, exchange, revocation);
  }
  if (response.status > 299 && isWhole(response)) request.stop();
  const sealed = await sealResponse(
    response,
    exchange,
    isHead,
    revocation,
    clientInflates && context.compresses,
  );
  if (isDeno()) return sealed;
  // Node's server would wait for the rest of a body that we have begun to read.
  return afterReply(sealed, () => context.limited.isBeingRead || request.stop());
}

/** Bun escapes a `^` in a URL's path, and Deno and Node 20 do not. There, either may have been sealed. */
function envelopeOf(
  header: string,
  mode: number,
  method: string,
  path: string,
): Envelope | undefined {
  const read = (path: string): Envelope | undefined => readRequest(header, mode, { method, path });
  const envelope = read(path);
  if (!envelope || !path.includes("%5E") || normalizePath("/^") === "/^") return envelope;
  const unescaped = read(path.replaceAll("%5E", "^"))!;
  return { caller: envelope.caller, open: (key) => envelope.open(key) ?? unescaped.open(key) };
}
