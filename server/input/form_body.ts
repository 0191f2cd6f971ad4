import type { MaybePromise } from "../../internal/maybe_async.ts";
import type { Bytes } from "../../internal/bytes.ts";
import type { Schema } from "../../internal/schema/standard.ts";
import { fromUtf8 } from "../../internal/text.ts";
import { HttpError } from "../http_error.ts";
import type { LimitedRequest } from "../request/limited_request.ts";
import { declaredLength, type Source } from "../request/source.ts";
import { parseQuery } from "../request/target.ts";
import type { Fields } from "./field_tree.ts";
import { readFields } from "./fields.ts";
import { FORM } from "./form_readings.ts";
import { checkEncoding } from "./json_body.ts";
import { broken, firstBoundary, readParts } from "./multipart.ts";
import type { Validation } from "./validate.ts";

const FORM_TYPE = /^\s*(?:application\/x-www-form-urlencoded|(multipart)\/form-data)\s*(?:;|$)/i;

/** Refuses, from its headers, a body that is not a form. Gives its Content-Type. */
export function checkFormHeaders(source: Source): string | null {
  const contentType = source.headers.get("content-type");
  const isAbsent = contentType === null && (declaredLength(source) === 0 || source.body === null);
  if (!isAbsent && !FORM_TYPE.test(contentType ?? "")) {
    throw new HttpError(
      415,
      "The Content-Type header must be application/x-www-form-urlencoded or multipart/form-data",
    );
  }
  checkEncoding(source);
  return contentType;
}

/** With no `contentType`, the body itself says how it is to be read. */
export function readForm(
  bytes: Bytes,
  contentType: string | null,
  schema: Schema | undefined,
  limited: LimitedRequest,
): MaybePromise<Validation> {
  const boundary = contentType === null ? firstBoundary(bytes) : statedBoundary(contentType);
  const { fields, count } = boundary === undefined
    ? urlEncoded(bytes, contentType, limited)
    : multipart(bytes, boundary, limited);
  return readFields(fields, schema, FORM, count);
}

function statedBoundary(contentType: string): string | undefined {
  if (FORM_TYPE.exec(contentType)?.[1] === undefined) return undefined;
  const [, quoted, bare] = /;\s*boundary=(?:"([^"]{1,200})"|([^;\s"]{1,200}))/i.exec(contentType) ??
    [];
  if ((quoted ?? bare) === undefined) throw broken("its Content-Type names no boundary");
  return quoted ?? bare;
}

function urlEncoded(
  bytes: Bytes,
  contentType: string | null,
  limited: LimitedRequest,
): { fields: Fields; count: number } {
  let count = 1;
  for (let at = 0; at < bytes.length; at++) if (bytes[at] === 0x26) count++;
  limited.admitValues(count);
  const text = fromUtf8(bytes);
  if (text === undefined) throw broken("it is not UTF-8");
  // Some clients name Latin-1 by default. That changes nothing while all is ASCII.
  const isOtherCharset = /;\s*charset\s*=\s*(?!"?utf-?8)\S/i.test(contentType ?? "");
  if (isOtherCharset && /%[89a-f]|[^\0-\x7f]/i.test(text)) {
    throw new HttpError(415, "The form's charset must be UTF-8");
  }
  return { fields: parseQuery(text, "form", costlyCounter(limited)), count };
}

function multipart(
  bytes: Bytes,
  boundary: string,
  limited: LimitedRequest,
): { fields: Fields; count: number } {
  const fields: Fields = new Map();
  const countCostly = costlyCounter(limited);
  let count = 0;
  for (const [name, value] of readParts(bytes, boundary)) {
    if (++count > limited.limits.valueLimit) break;
    if (typeof value !== "string" || !fields.has(name)) countCostly();
    if (fields.get(name)?.push(value) === undefined) fields.set(name, [value]);
  }
  limited.admitValues(count);
  return { fields, count };
}

/** A new name or a file costs far more time and memory than one more value does. */
function costlyCounter({ limits: { valueLimit } }: LimitedRequest): () => void {
  const most = Math.max(1000, Math.floor(valueLimit / 100));
  let count = 0;
  return () => {
    if (++count <= most) return;
    throw new HttpError(
      413,
      `The form has more names and files than the ${most} that valueLimit allows`,
    );
  };
}
