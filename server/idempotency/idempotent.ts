import { assertOptions, assertType } from "../../internal/options.ts";
import { checkCount } from "../../internal/limits.ts";
import type { Context } from "../context.ts";
import { type Middleware, PASSES_ON } from "../middleware/middleware.ts";
import { checkReply, replyForError } from "../replies/failure.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { type AnswerGuard, ownContext, type RequestContext } from "../request/request_context.ts";
import { type IdempotencyStore, MemoryIdempotencyStore } from "../stores/idempotency.ts";
import { Claim } from "./claim.ts";
import { contentOf, hasKey, isSafe, RequestIdentity, type Scope } from "./identity.ts";
import type { Content } from "./record.ts";
import { asksForRetry, capture, marked } from "./repeat.ts";

/** Options of {@linkcode idempotent}. */
export interface IdempotentOptions<Needs = unknown> {
  /** By default that of the server's `stores`, or else a new {@linkcode MemoryIdempotencyStore}. */
  store?: IdempotencyStore;
  /**
   * How long, in ms, a key is remembered.
   * @default {86400000}
   */
  keep?: number;
  /** Names whoever owns a request's key. By default that is the channel's caller. */
  scope?: (context: Context<Needs>) => string | undefined | PromiseLike<string | undefined>;
}

export interface KeySettings {
  keep: number;
  scope: Scope | undefined;
}

const IDEMPOTENT = Symbol("idempotent");

/**
 * Middleware that runs the handler once for each `Idempotency-Key`. A repeat gets the first reply,
 * or a 409 while that is being made. A request with no key just runs.
 *
 * @example
 * ```ts
 * import { idempotent, reply, ServerMechanism } from "@toolkit-zero/core/server";
 *
 * ServerMechanism.post("/orders").use(idempotent()).json().onconnect(() => reply.status(201));
 * ```
 *
 * @throws {TypeError} If `store` lacks a method of {@linkcode IdempotencyStore}.
 */
export function idempotent<Needs = unknown>(
  options: IdempotentOptions<Needs> = {},
): Middleware<void, Needs> {
  const settings = keySettings(options);
  const own = options.store ?? new MemoryIdempotencyStore();
  if (
    "claim" in options ||
    ![own.claim, own.save, own.release].every((one) => typeof one === "function")
  ) {
    throw new TypeError(
      "Cannot use idempotent: expected { store }, with a MemoryIdempotencyStore or a RedisIdempotencyStore",
    );
  }
  return takingKeys((given, next) => {
    const context = ownContext(given, "idempotent");
    const store = options.store ?? context.policy.stores?.idempotency ?? own;
    const aside = context.guard?.stepAside?.();
    context.guard = new KeyGuard(context, store, settings);
    return aside ? aside.then(() => next()) : next();
  });
}

export function keySettings<Needs>(options: Omit<IdempotentOptions<Needs>, "store">): KeySettings {
  assertOptions(options, "keep");
  assertType(options.scope, "function", "scope");
  return { keep: checkCount(options.keep ?? 86_400_000, "keep", 1), scope: options.scope as Scope };
}

/** Marks middleware that takes an `Idempotency-Key`, and never answers by itself. */
export function takingKeys<Provides, Needs>(
  middleware: Middleware<Provides, Needs>,
): Middleware<Provides, Needs> {
  return Object.assign(middleware, { [IDEMPOTENT]: true, [PASSES_ON]: true });
}

/** Whether the middleware would take an `Idempotency-Key` on this method. */
export function takesKey(middleware: object, method: string): boolean {
  return IDEMPOTENT in middleware && !isSafe(method);
}

/**
 * Holds the key while any later step runs that could answer the request. The key is read late, so
 * `idempotent()` may stand before the channel too.
 */
class KeyGuard implements AnswerGuard {
  readonly #context: RequestContext;
  readonly #store: IdempotencyStore;
  readonly #settings: KeySettings;
  /** A claim that was taken for middleware which may yet pass the request on. */
  #tentative: Claim | undefined;
  #triedFor: LimitedRequest | undefined;
  #hasAnswerer = false;

  constructor(context: RequestContext, store: IdempotencyStore, settings: KeySettings) {
    this.#context = context;
    this.#store = store;
    this.#settings = settings;
  }

  get isActive(): boolean {
    return !this.#hasAnswerer && hasKey(this.#context);
  }

  async aroundMiddleware(run: () => unknown, isLast: boolean): Promise<unknown> {
    const context = this.#context;
    const { inputs, limited } = context;
    // With no route, all that follows counts as the handler.
    if (isLast || inputs === undefined) {
      return await this.aroundAnswer(run, contentOf(context, await limited.hold()));
    }
    // Only the route can open a sealed value, so no middleware can do its work.
    const isSealed = inputs.body?.kind === "sealed" || inputs.query?.kind === "sealed";
    if (isSealed || this.#triedFor === limited) return await run();
    this.#triedFor = limited;
    const content = contentOf(context, await limited.hold());
    const identity = await RequestIdentity.of(context, this.#settings.scope, content).catch(
      () => {},
    );
    // A scope may need what this middleware provides. A real failure of it comes again at the handler.
    if (!identity) return await run();
    await this.stepAside();
    const claim = this.#claimOf(identity);
    const repeat = await claim.take();
    if (repeat !== undefined) {
      // The handler's reply is given at the handler, so a repeat must pass the checks before that too.
      const state = repeat.stored?.state;
      const isHandlers = state !== undefined && !state.early && !("running" in state);
      return isHandlers ? await run() : identity.answer(repeat);
    }
    this.#tentative = claim;
    const response = await this.#settle(run);
    if (this.#tentative !== claim) return response;
    // An error here is a refusal, as for a missing sign-in or a body that fails its schema.
    return await this.#conclude(claim, identity, response, response.status >= 400, true);
  }

  stepAside(): Promise<void> | undefined {
    const claim = this.#tentative;
    this.#tentative = undefined;
    return claim?.free();
  }

  async aroundAnswer(run: () => unknown, content: Content): Promise<Response> {
    this.#hasAnswerer = true;
    const identity = await RequestIdentity.of(this.#context, this.#settings.scope, content);
    let claim = this.#tentative;
    this.#tentative = undefined;
    if (!claim?.record.isSame(identity.record)) {
      await claim?.free();
      claim = this.#claimOf(identity);
      const repeat = await claim.take();
      if (repeat !== undefined) return identity.answer(repeat);
    }
    const response = await this.#settle(run);
    return await this.#conclude(
      claim,
      identity,
      response,
      this.#context.didNotBegin || asksForRetry(response),
    );
  }

  #claimOf({ record }: RequestIdentity): Claim {
    return new Claim(record, this.#store, this.#settings.keep, this.#context);
  }

  async #settle(run: () => unknown): Promise<Response> {
    try {
      return checkReply(await run());
    } catch (error) {
      return replyForError(error, this.#context);
    }
  }

  async #conclude(
    claim: Claim,
    identity: RequestIdentity,
    given: Response,
    isFree: boolean,
    early?: true,
  ): Promise<Response> {
    if (isFree) return await claim.free().then(() => given);
    const { stored: { state, body }, response } = await capture(given)
      .catch((error) => capture(replyForError(error, this.#context)));
    await claim.keep(identity.marking({ state: { ...state, early }, body }), response.status);
    return marked(response, false);
  }
}
