import { type Call, failedTo } from "./call.ts";
import { ClientError } from "./error.ts";
import type { Failed } from "./transfer.ts";

/** The error for an attempt that got no whole reply. */
export function failure(call: Call, { failure: kind, cause, isStall }: Failed): ClientError {
  if (kind === "timeout") {
    const { timeout } = call.settings;
    const reason = isStall
      ? `the transfer stalled for ${timeout} ms`
      : `no whole reply came within ${timeout} ms`;
    return new ClientError(kind, `${failedTo(call)}: ${reason}`, {
      cause: new DOMException(reason, "TimeoutError"),
    });
  }
  const reason = kind === "aborted" ? "it was aborted" : rootMessage(cause);
  return new ClientError(kind, `${failedTo(call)}: ${reason}`, { cause });
}

/** "fetch failed" says nothing; its cause does. The URL is left out, as its query may be private. */
function rootMessage(error: unknown): string {
  const root = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  if (!(root instanceof Error)) return "the connection failed";
  return root.message.replace(/ for (?:url \(http\S*\)|http\S* \(\S*\))/, "");
}
