// What the builders gather.

import { typeName } from "../../internal/type_name.ts";
import type { Codec } from "../../veil/codec.ts";
import type { BigintForm } from "../../internal/json/write.ts";
import type { Keyring } from "../../veil/key.ts";
import type { Layer } from "../layers/layer.ts";
import type { RawPart } from "../streams/upload.ts";
import { Target } from "../target.ts";
import type { Fetch } from "../transport/launch.ts";
import { ServerTime } from "../transport/server_time.ts";

/** Names are in lower case. */
export type HeaderRecord = Readonly<Record<string, string>>;

/**
 * A class with the interface of `WebSocket`, such as that of the package `ws`.
 * @internal
 */
export type WebSocketClass = new (url: string, protocols?: never) => unknown;

export interface ClientSettings {
  base: string;
  timeout: number;
  headers: HeaderRecord;
  retries: number;
  replyLimit: number;
  binding: boolean;
  channel: Layer | undefined;
  fetch: Fetch | undefined;
  webSocket?: WebSocketClass;
  serverTime: ServerTime;
}

/** A body or a query. */
export type Part = { kind: "plain"; value: unknown; bigints?: BigintForm } | SealedPart;

export interface SealedPart {
  kind: "sealed";
  value: unknown;
  keys: Keyring;
  codec?: Codec;
  replyCodec?: Codec;
  /** It brings its own layer, so that a program that seals no value need not load one. */
  layerFor(call: Call): Layer;
}

/** The last argument of a request's `.encryption` and `.encryptedQuery`. */
export interface CodecOptions<Value = unknown, Result = unknown> {
  /** Encodes the value in place of MessagePack. */
  codec?: Codec<Value>;
  /** Decodes the reply in place of MessagePack. */
  replyCodec?: Codec<Result>;
}

/** How far a transfer is. */
export interface Progress {
  /** `"up"` for the request's body, and `"down"` for the reply's. */
  direction: "up" | "down";
  /** The bytes so far, as they are before sealing and after opening. */
  bytes: number;
  /** The bytes in all, if that is known. */
  total: number | undefined;
}

export interface Call {
  settings: ClientSettings;
  method: string;
  path: string;
  params: object | undefined;
  body: Part | RawPart | undefined;
  query: Part | undefined;
  /** Gives the header's value for one sending of the call. */
  idempotencyKey: (() => string) | undefined;
  compresses: boolean;
  signal: AbortSignal | undefined;
  onProgress: ((progress: Progress) => unknown) | undefined;
}

export function defaultSettings(target: Target): ClientSettings {
  if (typeof target?.url !== "string") {
    throw new TypeError("Cannot use the target: expected Target.Localhost or Target.Remote");
  }
  return {
    base: Target.Remote(target.url).url,
    timeout: 30_000,
    headers: {},
    retries: 0,
    replyLimit: 64 * 1024 * 1024,
    binding: true,
    channel: undefined,
    fetch: undefined,
    serverTime: new ServerTime(),
  };
}

/** A `ClientBuilder` hands its settings over by the target that it gives to the constructor. */
export const SETTINGS: unique symbol = /* @__PURE__ */ Symbol("settings");

export function settingsOf(target: Target): ClientSettings {
  return Object(target)[SETTINGS] ?? defaultSettings(target);
}

export function startCall(settings: ClientSettings, method: string, path: unknown): Call {
  if (typeof path !== "string") {
    throw new TypeError(`Cannot use the path: expected a string, got ${typeName(path)}`);
  }
  return {
    settings,
    method,
    path,
    params: undefined,
    body: undefined,
    query: undefined,
    idempotencyKey: undefined,
    compresses: false,
    signal: undefined,
    onProgress: undefined,
  };
}

/** The settings with more headers, which replace those of the same name. */
export function withHeaders(settings: ClientSettings, init: HeadersInit): ClientSettings {
  const added = new Headers();
  for (const [name, value] of Symbol.iterator in init ? init : Object.entries(init)) {
    try {
      // `Headers` would send the word "undefined", and its own error would show the value.
      if (value === undefined || value === null) throw new TypeError();
      added.append(name!, value);
    } catch {
      throw new TypeError(
        `Cannot use the header ${JSON.stringify(name)}: its name or value is missing or not valid`,
      );
    }
  }
  return { ...settings, headers: { ...settings.headers, ...recordOf(added) } };
}

/** Some runtimes join two cookies with a comma, as they do other headers. No server parts them there. */
export function recordOf(headers: Headers): Record<string, string> {
  const record = Object.fromEntries(headers);
  if (record.cookie) record.cookie = record.cookie.replace(/, (?=[\w!#$%&'*+.^`|~-]+=)/g, "; ");
  return record;
}

/** The start of every error message about a call. It shows no parameter and no query. */
export function failedTo({ method, settings, path }: Call): string {
  const slash = path.startsWith("/") ? "" : "/";
  return `Cannot ${method} ${settings.base}${slash}${path.replace(/\?[^/].*/, "")}`;
}

/** The sealed body or query, if the call has one. Its reply must then be a sealed value. */
export function sealedPartOf({ body, query }: Call): SealedPart | undefined {
  return body?.kind === "sealed" ? body : query?.kind === "sealed" ? query : undefined;
}

export function isSealed(call: Call): boolean {
  return call.settings.channel !== undefined || sealedPartOf(call) !== undefined;
}
