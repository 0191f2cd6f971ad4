// The parsers that this project wrote give a value or one of our errors, whatever they are fed.

import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { z } from "zod";
import { formatMarker, parseMarker } from "../../veil/bound.ts";
import { decodeText, isJsonType, isTextType } from "../../internal/http/media_type.ts";
import { parsePattern } from "../../internal/http/pattern.ts";
import { readFields } from "../../server/input/fields.ts";
import { HttpError } from "../../server/mod.ts";
import { parseQuery } from "../../server/request/target.ts";
import { parseJson } from "../../internal/json/parse.ts";
import { decodePlaintext } from "../../veil/messagepack/decode.ts";
import { encodeValue } from "../../veil/values.ts";
import { SerializationError } from "../../veil/mod.ts";
import { richValue } from "../support/data.ts";
import { damaged, fuzz, orRefusal, soup } from "../support/fuzz.ts";

Deno.test("fuzz: MessagePack", () =>
  fuzz(
    fc.oneof(
      fc.uint8Array(),
      damaged(richValue.map((value) => encodeValue(value, undefined).bytes)),
    ),
    (bytes) => {
      orRefusal(() => decodePlaintext(bytes), SerializationError);
    },
  ));

Deno.test("fuzz: strings pass the scan exactly if they are UTF-8", () => {
  const edges = fc.constantFrom(
    0x41,
    0x80,
    0x8f,
    0x90,
    0x9f,
    0xa0,
    0xbf,
    0xc1,
    0xc2,
    0xe0,
    0xed,
    0xf0,
    0xf4,
    0xf5,
  );
  return fuzz(fc.array(edges, { maxLength: 4 }), (bytes) => {
    assertEquals(
      orRefusal(
        () => decodePlaintext(Uint8Array.of(0xa0 + bytes.length, ...bytes)),
        SerializationError,
      ),
      orRefusal(
        () => new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.from(bytes)),
        TypeError,
      ),
    );
  });
});

const count = (value: unknown): number =>
  Object.values(typeof value === "object" ? value ?? {} : {}).reduce(
    (sum: number, one) => sum + count(one),
    1,
  );

Deno.test("fuzz: JSON", () =>
  fuzz(
    fc.tuple(fc.json({ stringUnit: soup('"', "\\", ":", "[") }), soup(...'"\\[]{}:,1e.-', "true")),
    ([good, junk]) => {
      let values = 0;
      assertEquals(count(parseJson(good, (found) => values = found)), values);
      orRefusal(() => parseJson(junk), SyntaxError, /^(is|has) /);
    },
  ));

Deno.test("fuzz: queries", () => {
  const schema = z.union([
    z.object({ a: z.array(z.date()), b: z.bigint().or(z.boolean()) }),
    z.object({ a: z.number(), b: z.preprocess((x) => x, z.tuple([z.number()])) }),
  ]);
  return fuzz(
    soup(..."ab=&%+1.e-", "[]", "%C3", "%A9", "__proto__", "2024-02-30", "true"),
    (query) => {
      orRefusal(() => readFields(parseQuery(query), schema), HttpError);
    },
  );
});

Deno.test("fuzz: media types", () => {
  const types = soup(
    ...' ;"+/=',
    "application/",
    "json",
    "xml",
    "charset=",
    "utf-16",
    "latin1",
    "replacement",
  );
  return fuzz(fc.tuple(types, fc.uint8Array()), ([type, bytes]) => {
    assertEquals([typeof isJsonType(type), typeof isTextType(type)], ["boolean", "boolean"]);
    orRefusal(() => decodeText(bytes, type), Error, /^(is not valid|has a Content-Type)/);
  });
});

Deno.test("fuzz: patterns", () =>
  fuzz(soup(..."/:*?+(){}\\aé", ":id"), (pattern) => {
    orRefusal(() => parsePattern(pattern), TypeError, /^Cannot use the path/);
  }));

Deno.test("fuzz: markers", () =>
  fuzz(
    soup("v1.", "v1", ".", "1", "0", "-", "e", "\n").map((text) => text.slice(0, 12)),
    (marker) => {
      const time = parseMarker(marker);
      assert(time === undefined || parseMarker(formatMarker(time)) === time);
    },
  ));
