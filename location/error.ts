/**
 * Why no position came.
 *
 * - `"permission-denied"`: the person, or the browser's settings, refused.
 * - `"position-unavailable"`: the browser could not find a position.
 * - `"timeout"`: the browser had no fix within 30 s, or the overall time ran out.
 * - `"server-error"`: the page could not be served.
 * - `"aborted"`: the signal was aborted.
 */
export type LocationErrorKind =
  | "permission-denied"
  | "position-unavailable"
  | "timeout"
  | "server-error"
  | "aborted";

/** The browser gave no position. */
export class LocationError extends Error {
  /** Always `"LocationError"`. */
  override readonly name = "LocationError";
  /** Why it failed. */
  readonly kind: LocationErrorKind;

  /** Creates an error of the given kind. */
  constructor(kind: LocationErrorKind, message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

export function noLocation(
  kind: LocationErrorKind,
  reason: string,
  options?: ErrorOptions,
): LocationError {
  return new LocationError(kind, `Cannot get the location: ${reason}`, options);
}
