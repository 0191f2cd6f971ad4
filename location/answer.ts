// Reads what the page posts: a position, or `{ error }` with a GeolocationPositionError's code.

import { type LocationErrorKind, noLocation } from "./error.ts";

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

/** A position, or the code of the browser's error. */
export type Answer = LocationData | 1 | 2 | 3;

const FAILURES: Record<1 | 2 | 3, [LocationErrorKind, string]> = {
  1: ["permission-denied", "permission was refused in the browser"],
  2: ["position-unavailable", "the browser could not find a position"],
  3: ["timeout", "the browser found no position in time"],
};

const APPLE_EPOCH = Date.UTC(2001, 0, 1);
const DAY = 86_400_000;

/** Gives the position, or throws the `LocationError` that the answer stands for. */
export function positionIn(answer: Answer): LocationData {
  if (typeof answer === "number") throw noLocation(...FAILURES[answer]);
  return { ...answer, timestampMs: sinceUnixEpoch(answer.timestampMs) };
}

/** Throws a `RangeError` for anything that our page would not send. It travels as source text. */
export function readAnswer(body: unknown): Answer {
  const fields: Record<string, unknown> = Object(body);
  if (fields.error === 1 || fields.error === 2 || fields.error === 3) return fields.error;

  function required(name: string, least = -Infinity, most = Infinity): number {
    const value = fields[name];
    if (typeof value === "number" && value >= least && value <= most) return value;
    throw new RangeError(`The field ${name} must be a number from ${least} to ${most}`);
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
    timestampMs: required("timestampMs", 0),
  };
}

/** Desktop Safari has counted from 2001. Such a time, read that way, is about now. */
function sinceUnixEpoch(timestamp: number): number {
  const shifted = timestamp + APPLE_EPOCH;
  return Math.abs(shifted - Date.now()) < DAY ? shifted : timestamp;
}
