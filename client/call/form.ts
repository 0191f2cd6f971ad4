// Writes a form as a browser would, except that line breaks stay as they are.

import { typeName } from "../../internal/type_name.ts";
import { utf8 } from "../../internal/bytes.ts";
import type { RawPart } from "../streams/upload.ts";
import { fieldsOf, spell } from "./url.ts";

export function formPart(form: unknown): RawPart {
  const isObject = Object.prototype.toString.call(form) === "[object Object]";
  if (!isObject && !(form instanceof FormData)) {
    throw new TypeError(
      `Cannot use the form: expected an object or a FormData, got ${typeName(form)}`,
    );
  }
  const fields = (form instanceof FormData ? [...form] : fieldsOf(form as object))
    .map(([name, value]): [string, string | Blob] => {
      const place = `form field "${name}"`;
      return [spell(name, place), value instanceof Blob ? value : spell(value, place)];
    });
  if (fields.every((field): field is [string, string] => typeof field[1] === "string")) {
    const text = fields.map((field) => field.map(encodeURIComponent).join("=")).join("&");
    return {
      kind: "raw",
      isForm: true,
      content: utf8(text, "form"),
      type: "application/x-www-form-urlencoded",
    };
  }
  // Not `randomUUID`, which a page served over plain HTTP lacks.
  const boundary = `form-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
  const parts = fields.flatMap(([name, value]) => [
    `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`,
    typeof value === "string" ? "" : fileHeaders(value),
    "\r\n\r\n",
    value,
    "\r\n",
  ]);
  const content = new Blob([...parts, `--${boundary}--\r\n`]);
  return { kind: "raw", isForm: true, content, type: `multipart/form-data; boundary=${boundary}` };
}

function fileHeaders(file: Blob): string {
  const { name = "blob", type } = file as Partial<File>;
  // A name that holds one of the three escapes itself can only be kept in RFC 8187's spelling.
  const exact = /%22|%0D|%0A|\\"/.test(name)
    ? `; filename*=UTF-8''${encodeURIComponent(name)}`
    : "";
  return `; filename=${quoted(name)}${exact}\r\nContent-Type: ${
    type || "application/octet-stream"
  }`;
}

function quoted(text: string): string {
  return `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
}
