/**
 * Why a call failed.
 *
 * - `"status"`: the reply's status is not 2xx.
 * - `"transport"`: the server could not be reached, or the connection broke.
 * - `"timeout"`: the call, with its body and retries, took too long; or a transfer stalled.
 * - `"aborted"`: the call's signal was aborted.
 * - `"decode"`: the reply is malformed, too large, or refused by the schema.
 * - `"serialization"`: the request cannot be written, or the reply is not authentic.
 */
export type ClientErrorKind =
  | "status"
  | "transport"
  | "timeout"
  | "aborted"
  | "decode"
  | "serialization";

/** A call failed. A mistake in how the call was built is a `TypeError` instead. */
export class ClientError extends Error {
  /** Always `"ClientError"`. */
  override readonly name = "ClientError";
  /** Why it failed. */
  readonly kind: ClientErrorKind;
  /** The reply's status, if there was a reply. */
  readonly status: number | undefined;
  /** Whether the failure came sealed. If not, anyone on the way could have written it. */
  readonly authentic: boolean;
  // Private, so that logging the error does not show a body that travelled sealed.
  readonly #body: unknown;

  /** Creates an error of the given kind. */
  constructor(
    kind: ClientErrorKind,
    message: string,
    options: ErrorOptions & { status?: number; body?: unknown; authentic?: boolean } = {},
  ) {
    super(message, options);
    this.kind = kind;
    this.status = options.status;
    this.authentic = options.authentic ?? false;
    this.#body = options.body;
  }

  /** For kind `"status"`: the reply's body as JSON, text or bytes, opened if it was sealed. */
  get body(): unknown {
    return this.#body;
  }
}

/** A failure that another attempt would meet again. */
export class FinalError extends ClientError {}

/** A connection broke before the request itself had left. */
export class UnsentError extends ClientError {}

/** The server has proven that it got these same bytes before. */
export class CopyError extends ClientError {}

export function errorOf(
  { failedTo }: { failedTo: string },
  kind: ClientErrorKind,
  reason: string,
  options?: ConstructorParameters<typeof ClientError>[2],
): ClientError {
  return new ClientError(kind, `${failedTo}: ${reason}`, options);
}

/** The error for a connection that failed. The URL is left out, as its query may be private. */
export function broken(
  { failedTo }: { failedTo: string },
  cause: unknown,
  isFinal = false,
): ClientError {
  if (cause instanceof ClientError) return cause;
  // "fetch failed" says nothing; its cause does.
  const root = cause instanceof Error && cause.cause instanceof Error ? cause.cause : cause;
  const reason = root instanceof Error
    ? root.message.replace(/ for (?:url \(http\S*\)|http\S* \(\S*\))/, "")
    : "the connection failed";
  const Kind = isFinal || Object(cause).name === "NotCapable" ? FinalError : ClientError;
  return new Kind("transport", `${failedTo}: ${reason}`, { cause });
}

export function aborted(request: { failedTo: string }, cause: unknown): ClientError {
  return errorOf(request, "aborted", "it was aborted", { cause });
}
