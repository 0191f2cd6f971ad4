// Generated schemas, each written for three libraries, with values that fit them.

import { type } from "arktype";
import * as fc from "fast-check";
import * as v from "valibot";
import { z } from "zod";

/** ArkType's builder, without the types that only literal definitions need. */
type Ark = { array(): Ark; or(other: unknown): Ark };
const ark = type as unknown as (definition: unknown) => Ark;

export interface Spec {
  zod: z.ZodType;
  valibot: v.GenericSchema;
  arktype: Ark;
  value: fc.Arbitrary<unknown>;
  isOptional?: boolean;
}

const spec = (
  zod: z.ZodType,
  valibot: v.GenericSchema,
  arktype: unknown,
  value: Spec["value"],
): Spec => ({
  zod,
  valibot,
  arktype: ark(arktype),
  value,
});

const text = fc.oneof(
  fc.constantFrom("007", "true", "1e3", "2024-01-01", "null", "a,b"),
  fc.string({ unit: "grapheme", minLength: 1 }),
);
const number = fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0 || 0);

const scalar = fc.constantFrom(
  spec(z.string(), v.string(), "string", text),
  spec(z.number(), v.number(), "number", number),
  spec(z.coerce.boolean(), v.boolean(), "boolean", fc.boolean()),
  spec(z.bigint(), v.bigint(), "bigint", fc.bigInt()),
  spec(z.date(), v.date(), "Date", fc.date({ noInvalidDate: true })),
  spec(z.literal([10, "x"]), v.picklist([10, "x"]), "10 | 'x'", fc.constantFrom(10, "x")),
  spec(
    z.union([z.email(), z.number()]),
    v.union([v.pipe(v.string(), v.email()), v.number()]),
    "string.email | number",
    fc.constantFrom("a@example.com", 5),
  ),
);

let names = 0;

/** Wrappers change nothing for a value that fits. The fallback would show if it were taken. */
const wrapped = (inner: fc.Arbitrary<Spec>) =>
  fc.tuple(inner, fc.nat(4)).map(([one, how]): Spec => ({
    ...one,
    ...[
      {},
      { zod: one.zod.catch("fallback"), valibot: v.fallback(one.valibot, "fallback") },
      {
        zod: one.zod.meta({ id: `Named${names++}` }),
        valibot: v.pipe(one.valibot, v.title("Named")),
      },
      { zod: z.lazy(() => one.zod), valibot: v.lazy(() => one.valibot) },
      {
        zod: one.zod.nullable().readonly(),
        valibot: v.nullable(one.valibot),
        arktype: one.arktype.or("null"),
      },
    ][how],
  }));

const listOf = (one: Spec): Spec => ({
  zod: z.array(one.zod),
  valibot: v.array(one.valibot),
  arktype: one.arktype.array(),
  value: fc.array(one.value, { minLength: 1, maxLength: 3 }),
});

function objectOf(field: fc.Arbitrary<Spec>, prefix = "f") {
  const maybe = fc.tuple(field, fc.boolean()).map(([one, isOptional]) => ({ ...one, isOptional }));
  return fc.array(maybe, { minLength: 1, maxLength: 4 }).map((fields): Spec => {
    const each = <T>(pick: (one: Spec) => T, mark = "") =>
      Object.fromEntries(
        fields.map((one, at) => [prefix + at + (one.isOptional ? mark : ""), pick(one)]),
      );
    const requiredKeys = fields.flatMap((one, at) => one.isOptional ? [] : [prefix + at]);
    return {
      zod: z.object(each((one) => one.isOptional ? one.zod.optional() : one.zod)),
      valibot: v.object(each((one) => one.isOptional ? v.exactOptional(one.valibot) : one.valibot)),
      arktype: ark(each((one) => one.arktype, "?")),
      value: fc.record(each((one) => one.value), { requiredKeys, noNullPrototype: true }),
    };
  });
}

/** A union of two objects that give other types to the same names. */
const eitherOf = (object: fc.Arbitrary<Spec>) =>
  fc.tuple(object, object).map((pair): Spec => {
    const [a, b] = pair.map((one, kind) => ({
      zod: (one.zod as z.ZodObject).extend({ kind: z.literal(kind) }),
      valibot: v.intersect([v.object({ kind: v.literal(kind) }), one.valibot]),
      arktype: ark([one.arktype, "&", { kind: String(kind) }]),
      value: one.value.map((value) => ({ ...value as object, kind })),
    })) as unknown as [Spec, Spec];
    return {
      zod: z.union([a.zod, b.zod]),
      valibot: v.union([a.valibot, b.valibot]),
      arktype: a.arktype.or(b.arktype),
      value: fc.oneof(a.value, b.value),
    };
  });

const flatField = wrapped(fc.oneof(scalar, wrapped(scalar).map(listOf)));
const flat = fc.oneof(objectOf(flatField), eitherOf(objectOf(flatField)));
const deep = objectOf(wrapped(fc.oneof(flatField, flat, flat.map(listOf))), "d");

const withValue = (specs: fc.Arbitrary<Spec>) =>
  specs.chain((one) => one.value.map((value) => ({ ...one, given: value })));

/** Objects of scalars and lists, as a query or a form can spell them. */
export const flatCases = withValue(flat);
export const nestedCases = withValue(deep);
export const LIBRARIES = ["zod", "valibot", "arktype"] as const;

/** What a fallback puts in the place of a field that was left out is not a misreading. */
export function only(given: unknown, got: unknown): unknown {
  if (Array.isArray(got)) return got.map((item, at) => only((given as unknown[])[at], item));
  if (Object.getPrototypeOf(got ?? 0) !== Object.prototype) return got;
  return Object.fromEntries(
    Object.entries(given as object).map(([key, item]) => [key, only(item, Object(got)[key])]),
  );
}
