import { parseJson } from "../../veil/json/parse.ts";
import { decodeText, isJsonType } from "../../internal/wire/media_type.ts";
import { declaredLength, type Source } from "../request/source.ts";
import { HttpError } from "../http_error.ts";

/** Refuses, from its headers, a body that is not JSON. Gives its Content-Type. */
export function checkJsonHeaders(request: Source): string | null {
  const { headers } = request;
  const contentType = headers.get("content-type");
  if (!isJsonType(contentType)) {
    if (declaredLength(request) === 0 || request.body === null) throw missing();
    throw new HttpError(415, "The Content-Type header must be application/json or end in +json");
  }
  const encoding = headers.get("content-encoding");
  if (encoding !== null && encoding.toLowerCase() !== "identity") {
    throw new HttpError(415, "The Content-Encoding header is not supported: send the body plain", {
      headers: { "accept-encoding": "identity" },
    });
  }
  return contentType;
}

export function parseJsonBody(bytes: Uint8Array, contentType: string | null): unknown {
  if (bytes.length === 0) throw missing();
  try {
    return parseJson(decodeText(bytes, contentType));
  } catch (error) {
    const status = error instanceof RangeError ? 415 : 400;
    throw new HttpError(status, `The body ${(error as Error).message}`);
  }
}

function missing(): HttpError {
  return new HttpError(400, "The body is missing: this route takes JSON");
}
