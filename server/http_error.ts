import { STATUS_TEXT } from "@std/http/status";
import { markWhole } from "./replies/whole.ts";

/** Options of {@linkcode HttpError}. */
export interface HttpErrorOptions extends ErrorOptions {
  /** Headers for the answer, such as `WWW-Authenticate` or `Retry-After`. */
  headers?: HeadersInit;
}

/**
 * Throw it from a handler or middleware to answer with an RFC 9457 problem document.
 * The message is sent to the caller in the clear, on sealed routes too.
 */
export class HttpError extends Error {
  /** Always `"HttpError"`. */
  override readonly name = "HttpError";
  /** The status of the answer. */
  readonly status: number;
  /** The extra headers of the answer. */
  readonly headers: Headers;

  /** Creates an error with a status from 400 to 599. */
  constructor(status: number, message?: string, options?: HttpErrorOptions) {
    super(message, options);
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new RangeError(`Cannot create an HttpError: ${status} is not a status from 400 to 599`);
    }
    this.status = status;
    this.headers = new Headers(options?.headers);
  }
}

/** An error whose problem document has further members. */
export class DetailedError extends HttpError {
  readonly members: object;

  constructor(status: number, message: string, members: object) {
    super(status, message);
    this.members = members;
  }
}

export function problem(
  status: number,
  detail?: string,
  extra: { headers?: HeadersInit; members?: object } = {},
): Response {
  const title = (STATUS_TEXT as Record<number, string | undefined>)[status];
  const headers = new Headers(extra.headers);
  headers.set("content-type", "application/problem+json");
  const document = { title, status, detail: detail || undefined, ...extra.members };
  return markWhole(new Response(JSON.stringify(document), { status, headers }));
}

export function problemFor(error: HttpError): Response {
  const members = error instanceof DetailedError ? error.members : undefined;
  return problem(error.status, error.message, { headers: error.headers, members });
}

/** For a refusal that may be over in a moment. */
export const RETRY_SOON: Record<string, string> = { "retry-after": "1" };
