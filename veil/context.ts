import { NO_BYTES, textOrBytes } from "../internal/bytes.ts";
import { assertOptions } from "../internal/options.ts";

/** The option that every way of sealing and opening takes. */
export interface ContextOptions {
  /**
   * What the data is for, such as `"session"` or a row's id. It is not stored, and must be
   * given again to open, so sealed data cannot be moved to another use.
   * @default {""}
   */
  context?: string | Uint8Array;
}

/** Checks the options, and gives the associated data for their `context`. */
export function contextOf(options: ContextOptions | undefined): Uint8Array {
  if (options === undefined) return NO_BYTES;
  assertOptions(options, "context");
  return options?.context === undefined ? NO_BYTES : textOrBytes(options.context, "context");
}

/** The same for bytes and streams, which would silently drop these options of values. */
export function rawContextOf(
  options: ContextOptions | undefined,
  action: "seal" | "open",
): Uint8Array {
  for (const name of [action === "seal" ? "expiresIn" : "schema", "codec"]) {
    if ((options as Record<string, unknown> | undefined)?.[name] === undefined) continue;
    throw new TypeError(
      `Cannot ${action} bytes with ${name}: use ${action}, which takes bytes too`,
    );
  }
  return contextOf(options);
}
