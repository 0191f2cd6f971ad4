// Where a form's fields differ from a query's: files, boxes, and inputs that were left empty.

import type { Shape } from "../../internal/schema/shape.ts";
import {
  ABSENT,
  type Dialect,
  type Field,
  readingOfAbsent,
  type Readings,
  readingsOf,
} from "./readings.ts";

export const FORM: Dialect = { present, absent };

function present({ values, isList }: Field<string | File>, shape: Shape): Readings {
  const [first] = values;
  const isOne = values.length === 1 && !isList;
  if (!values.every((value) => typeof value === "string")) {
    const isListed = !isOne || (shape.has("list") && !shape.has("file"));
    return { values: [isListed ? values : first], fit: true };
  }
  const readings = readingsOf({ values, isList }, shape, true);
  // A hidden field stands before its box, so that something is sent when that is not ticked.
  const isBox = values.length === 2 && !isList && !readings.fit && takes(shape, true);
  if (isBox && /^(?:false|0|)$/i.test(values[0]!)) {
    return present({ values: values.slice(1), isList }, shape);
  }
  if (!isOne) return readings;
  if (first === "" && !readings.fit) return absent(shape);
  // An optional address or date that is left empty fails its format, and was meant as none.
  if (first === "" && shape.has("absent")) {
    return { values: [...readings.values, ABSENT], fit: true };
  }
  if (first === "on" && !readings.fit && takes(shape, true)) return { values: [true], fit: true };
  return readings;
}

function absent(shape: Shape): Readings {
  const usual = readingOfAbsent(shape);
  if (usual.fit && !shape.has("undefined")) return usual;
  // A box that is not ticked sends nothing.
  if (takes(shape, false)) return { values: [false], fit: true };
  return shape.has("null") ? { values: [null], fit: true } : usual;
}

function takes(shape: Shape, value: boolean): boolean {
  return shape.options.some((one) =>
    one.kind === "literal" ? one.value === value : one.kind === "boolean"
  );
}
