// Reads what the page posts: a position, or `{ error }` with a GeolocationPositionError's code.

import { HttpError } from "../server/http_error.ts";
import { type LocationError, type LocationErrorKind, noLocation } from "./error.ts";

/** A position, as the browser's Geolocation API gave it. */
export interface LocationData {
  /** Degrees north, from -90 to 90 (WGS 84). */
  latitude: number;
  /** Degrees east, from -180 to 180. */
  longitude: number;
  /** How far off the position may be, in metres. */
  accuracy: number;
  /** Metres above the WGS 84 ellipsoid. */
  altitude: number | null;
  /** How far off the altitude may be, in metres. */
  altitudeAccuracy: number | null;
  /** The direction of travel, in degrees clockwise from true north. */
  heading: number | null;
  /** Metres a second. */
  speed: number | null;
  /** When the position was taken, in ms since 1970. */
  timestampMs: number;
}

const FAILURES = new Map<unknown, [LocationErrorKind, string]>([
  [1, ["permission-denied", "permission was refused in the browser"]],
  [2, ["position-unavailable", "the browser could not find a position"]],
  [3, ["timeout", "the browser found no position in time"]],
]);

const APPLE_EPOCH = Date.UTC(2001, 0, 1);
const DAY = 86_400_000;

/** Throws a 400 for anything that our page would not send. */
export function readAnswer(body: unknown): LocationData | LocationError {
  const fields: Record<string, unknown> = Object(body);
  const failure = FAILURES.get(fields.error);
  if (failure !== undefined) return noLocation(...failure);

  function required(name: string, least = -Infinity, most = Infinity): number {
    const value = fields[name];
    if (typeof value === "number" && value >= least && value <= most) return value;
    throw new HttpError(400, `The field ${name} must be a number from ${least} to ${most}`);
  }
  function optional(name: string, least?: number, most?: number): number | null {
    return fields[name] == null ? null : required(name, least, most);
  }
  return {
    latitude: required("latitude", -90, 90),
    longitude: required("longitude", -180, 180),
    accuracy: required("accuracy", 0),
    altitude: optional("altitude"),
    altitudeAccuracy: optional("altitudeAccuracy", 0),
    heading: optional("heading", 0, 360),
    speed: optional("speed", 0),
    timestampMs: sinceUnixEpoch(required("timestampMs", 0)),
  };
}

/** Desktop Safari has counted from 2001. Such a time, read that way, is about now. */
function sinceUnixEpoch(timestamp: number): number {
  const shifted = timestamp + APPLE_EPOCH;
  return Math.abs(shifted - Date.now()) < DAY ? shifted : timestamp;
}
