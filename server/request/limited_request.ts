import { type Bytes, NO_BYTES } from "../../internal/bytes.ts";
import { HttpError } from "../http_error.ts";
import { type BodyLimits, type BodyOwner, BodyReader, checkLength, readBody } from "./body.ts";
import { Lease } from "./budget.ts";
import { GuardedRequest } from "./guarded.ts";
import { declaredLength, mayHaveBody, type Source } from "./source.ts";
import { isUsableUrl } from "./target.ts";

/** What a route asks of a request's body. */
export interface BodyRules extends BodyLimits {
  /** Whether the route declares a body, which the server then reads for it. */
  isDeclared: boolean;
}

/** A request under its route's limits. It is lazy: touching headers or body has a price in Deno. */
export class LimitedRequest implements BodyOwner {
  /** As sent, without the `?`. */
  readonly query: string;
  /** Behind the channel: the caller, or a visitor's session. */
  readonly owner: string | undefined;
  #rules: BodyRules;
  #source: Source;
  #request: Request | undefined;
  #lease: Lease | undefined;
  #held: Bytes | undefined;
  isAnswered = false;

  constructor(source: Source, query: string, rules: BodyRules, owner?: string) {
    this.owner = owner;
    this.#source = source;
    this.query = query;
    this.#rules = rules;
  }

  /** For code that applies the limits itself, or reads no body. */
  get source(): Source {
    return this.#source;
  }

  get limits(): BodyLimits {
    return this.#rules;
  }

  get lease(): Lease {
    return this.#lease ??= new Lease(this.#rules.budget, this.owner);
  }

  /** For users' code: a real `Request`, whose body keeps to the limits. */
  get request(): Request {
    return this.#source = this.#request ??= this.#guard();
  }

  /** Whether users' code holds a reader of the body. */
  get isBeingRead(): boolean {
    return this.#request?.body?.locked === true;
  }

  /** The whole body. */
  read(): Promise<Bytes> {
    return this.#held ? Promise.resolve(this.#held) : readBody(this.#source, this);
  }

  /** Refuses a body that is about to become too many values. */
  admitValues(count: number): void {
    const { valueLimit } = this.#rules;
    if (count > valueLimit) {
      throw new HttpError(413, `The body has more values than the valueLimit of ${valueLimit}`);
    }
    this.lease.coverValues(count);
  }

  /** The request has its reply, so its body no longer counts against the budget. */
  release(): void {
    this.isAnswered = true;
    this.#lease?.release();
  }

  /** Refuses a body whose stated length is past the limit, without reading it. */
  checkLength(): void {
    checkLength(declaredLength(this.#source), this.#rules);
  }

  /**
   * Reads the whole body, and leaves it there to be read again. The request then no longer depends on
   * its connection, so its signal does not fire when the caller leaves: a repeat will want the reply.
   */
  async hold(): Promise<Bytes> {
    const { method, url, headers } = this.#source;
    if (this.#held || !mayHaveBody(method)) return this.#held ?? NO_BYTES;
    const bytes = this.#held = await this.read();
    let body: Response | undefined;
    let signal: AbortSignal | undefined;
    const whole = (): Response => body ??= new Response(bytes.length === 0 ? null : bytes);
    this.#request = undefined;
    this.#source = {
      method,
      url,
      headers,
      bytes: () => whole().bytes(),
      get body(): Source["body"] {
        return whole().body;
      },
      get bodyUsed(): boolean {
        return body?.bodyUsed === true;
      },
      get signal(): AbortSignal {
        return signal ??= new AbortController().signal;
      },
    };
    return bytes;
  }

  lowerBodyLimit(bodyLimit: number): void {
    if (bodyLimit < this.#rules.bodyLimit) this.#rules = { ...this.#rules, bodyLimit };
  }

  /** The request that takes this one's place. The limit on size is now on its body alone. */
  replacedBy(source: Source, query: string, owner: string | undefined): LimitedRequest {
    if (source.method !== this.#source.method) {
      throw new TypeError("Cannot replace the request: its method must stay the same");
    }
    const next = new LimitedRequest(source, query, this.#rules, owner);
    this.#rules = { ...this.#rules, bodyLimit: Infinity };
    this.release();
    return next;
  }

  #guard(): Request {
    const source = this.#source;
    if (source instanceof Request && isUsableUrl(source.url)) {
      if (!mayHaveBody(source.method)) return source;
      // The server reads a declared body itself, under the limits.
      const fits = (declaredLength(source) ?? Infinity) <= this.#rules.bodyLimit;
      if ((this.#rules.isDeclared && fits) || source.bodyUsed || source.body === null) {
        return source;
      }
    }
    return new GuardedRequest(source, new BodyReader(source, this));
  }
}
