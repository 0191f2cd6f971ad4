import { andThen, type MaybePromise } from "../../internal/maybe_async.ts";
import { decodeText, isJsonType } from "../../internal/http/media_type.ts";
import { parseDeclared } from "../../internal/json/declared.ts";
import { parseAsIs, survey } from "../../internal/json/parse.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import { refuseRepeatedKey } from "../../internal/json/repeated_key.ts";
import { HttpError } from "../http_error.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { declaredLength, type Source } from "../request/source.ts";
import { validate, validateText, type Validation } from "./validate.ts";

/** Refuses, from its headers, a body that is not JSON. Gives its Content-Type. */
export function checkJsonHeaders(source: Source): string | null {
  const contentType = source.headers.get("content-type");
  if (!isJsonType(contentType)) {
    if (declaredLength(source) === 0 || source.body === null) return null;
    // Only its end will show whether a body with neither type nor length is empty.
    if (contentType !== null || declaredLength(source) !== undefined) throw notJson();
  }
  checkEncoding(source);
  return contentType;
}

export function checkEncoding({ headers }: Source): void {
  const encoding = headers.get("content-encoding");
  if (encoding === null || encoding.toLowerCase() === "identity") return;
  throw new HttpError(415, "The Content-Encoding header is not supported: send the body plain", {
    headers: { "accept-encoding": "identity" },
  });
}

export function readJson(
  bytes: Uint8Array,
  contentType: string | null,
  schema: Schema | undefined,
  limited: LimitedRequest,
): MaybePromise<Validation> {
  if (bytes.length === 0) return readAbsent(schema);
  if (contentType === null) throw notJson();
  const decode = (): string => decodeText(bytes, contentType);
  return checkJson(decode, "body", schema, (count) => limited.admitValues(count));
}

/** Parses a body or a socket's message. `admit` is told how many values it has, before they are built. */
export function checkJson(
  decode: () => string,
  what: "body" | "message",
  schema: Schema | undefined,
  admit: (count: number) => void,
): MaybePromise<Validation> {
  let value: unknown;
  let size = 0;
  try {
    const text = decode();
    const found = survey(text);
    admit(size = found.values);
    const parsed = parseAsIs(text);
    refuseRepeatedKey(text, found, parsed);
    value = parseDeclared(text, schema, found, parsed);
  } catch (error) {
    if (error instanceof HttpError) throw error;
    const status = error instanceof RangeError ? 415 : 400;
    throw new HttpError(status, `The ${what} ${(error as Error).message}`);
  }
  return schema ? validateText(schema, value, size) : { value };
}

/** The schema says whether the body may be left out. One that takes anything says nothing. */
function readAbsent(schema: Schema | undefined): MaybePromise<Validation> {
  const shape = schema && shapeOf(schema);
  const isAsked = schema && (!shape?.has("any") || shape.has("absent"));
  return andThen(isAsked ? validate(schema, undefined) : undefined, (result) => {
    if (result && !result.issues) return result;
    throw new HttpError(400, "The body is missing: this route takes JSON");
  });
}

function notJson(): HttpError {
  return new HttpError(415, "The Content-Type header must be application/json or end in +json");
}
