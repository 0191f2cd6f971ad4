// Turns a call into a request, with all but its sealed values in it.

import { statedLength } from "../../internal/streams/pull.ts";
import { isIdempotent, KEY_HEADER } from "../../internal/http/idempotency.ts";
import { writeJson } from "../../internal/json/write.ts";
import { ClientError } from "../error.ts";
import type { Outgoing } from "../layers/layer.ts";
import { toUpload } from "../streams/upload.ts";
import { type Call, failedTo } from "./call.ts";
import { formatQuery, joinQuery, resolvePath } from "./url.ts";

export function encode(call: Call, wants: Outgoing["wants"]): Outgoing {
  const { method, settings, body, query, idempotencyKey } = call;
  const resolved = resolvePath(call.path, call.params);
  const search = joinQuery(resolved.query, query?.kind === "plain" ? formatQuery(query.value) : "");
  const request: Outgoing = {
    method,
    url: settings.base + resolved.path + (search && `?${search}`),
    headers: settings.headers,
    body: undefined,
    redirect: "follow",
    // Named here so that the request keeps its shape when the channel sets it.
    cache: undefined,
    wants,
    replyLimit: settings.replyLimit,
    isIdempotent: isIdempotent(method) || idempotencyKey !== undefined,
    serverTime: settings.serverTime,
    failedTo: failedTo(call),
  };
  if (body?.kind === "raw") {
    const { "content-length": stated, ...headers } = settings.headers;
    const { content, type } = body;
    // Under any other type, a form could not be read.
    request.headers = {
      "content-type": type,
      ...headers,
      ...body.isForm && { "content-type": type },
    };
    request.body = content instanceof Uint8Array
      ? content
      : toUpload(content, statedLength(stated));
  } else if (body?.kind === "plain" && body.value !== undefined) {
    request.headers = { "content-type": "application/json", ...settings.headers };
    request.body = encoded(call, () => writeJson(body.value, body.bigints));
  }
  if (idempotencyKey) request.headers = { ...request.headers, [KEY_HEADER]: idempotencyKey() };
  return request;
}

/** Makes a failure to write a value the call's own. */
export function encoded<T>(call: Call, write: () => T): T {
  try {
    return write();
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : "reading the value threw";
    throw new ClientError("serialization", `${failedTo(call)}. ${reason}`, { cause });
  }
}
