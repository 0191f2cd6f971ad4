// A schema keeps hundreds of bytes for each complaint, and cannot be told to stop at the first. A
// million failing items would fill the heap. So parts of a large value, picked at random, are first
// checked alone. If they all pass, few others can fail, and the whole schema is safe to run.

import { shapeOf } from "../../internal/schema/read_shape.ts";
import { partOf, type Shape } from "../../internal/schema/shape.ts";
import { issueKeys, type Issues, MAX_ISSUES, type Schema } from "../../internal/schema/standard.ts";

/** A body of this many values is sampled. */
export const SAMPLED_FROM = 20_000;
/** A part with fewer values is checked as one. */
const SMALL_PART = 64;
/** On average, the number of values between two samples. */
const MEAN_GAP = 256;

interface Sample {
  value: unknown;
  /** Those of the branches that may take it. */
  shapes: Shape[];
  path: PropertyKey[];
}

/** The first complaints about a value if a sample of it fails, and else none. */
export async function sampleIssues(schema: Schema, value: unknown): Promise<Issues> {
  const whole = { value, shapes: [shapeOf(schema)], path: [] };
  const found = await collect(samplesOf(whole, () => Math.random() * 2 * MEAN_GAP), 1);
  return found.length === 0 ? found : await collect(samplesOf(whole, () => 0), MAX_ISSUES);
}

async function collect(samples: Iterable<Sample>, wanted: number): Promise<Issues> {
  const all = [];
  for (const { value, shapes, path } of samples) {
    let issues: Issues | undefined;
    for (const shape of shapes) {
      // A copy, since a step of the schema may change its input.
      const result = shape.schema()?.["~standard"].validate(copyOf(value));
      issues = (result instanceof Promise ? await result : result)?.issues;
      if (issues === undefined) break;
    }
    for (const issue of issues ?? []) {
      all.push({ message: issue.message, path: [...path, ...issueKeys(issue)] });
    }
    if (all.length >= wanted) break;
  }
  return all;
}

/** Not every runtime's `structuredClone` keeps a File. */
function copyOf(value: unknown): unknown {
  if (value instanceof Blob) return value;
  if (Array.isArray(value)) return value.map(copyOf);
  if (value == null || Object.getPrototypeOf(value) !== Object.prototype) {
    return structuredClone(value);
  }
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

function* samplesOf(whole: Sample, nextGap: () => number): Generator<Sample> {
  let gap = nextGap();
  const large = new Set<unknown>();
  const stack = [{ ...whole, parts: partsOf(whole.value) }];
  for (let top; (top = stack.at(-1)) !== undefined;) {
    const next = top.parts.next();
    if (next.done) {
      stack.pop();
      continue;
    }
    const [key, value] = next.value;
    const size = countUpTo(value, SMALL_PART, large);
    if (size < SMALL_PART && (gap -= size) > 0) continue;
    const shapes = shapesAt(top, key);
    if (size < SMALL_PART) gap = nextGap();
    if (shapes.length === 0) continue;
    const part = { value, shapes, path: [...top.path, key] };
    if (size < SMALL_PART) yield part;
    else stack.push({ ...part, parts: partsOf(value) });
  }
}

/** The shapes of which one must take this part. There are none if its failure might be forgiven. */
function shapesAt({ value, shapes }: Sample, key: string | number): Shape[] {
  const kind = Array.isArray(value) ? "list" : isCollection(value) ? "collection" : "object";
  const parts = new Set<Shape>();
  for (const shape of shapes) {
    if (shape.isUnknown || shape.has("fallback")) return [];
    for (const option of shape.options) {
      if (option.kind !== kind) continue;
      const part = option.kind === "collection"
        ? option.shapes[key as number % option.shapes.length]
        : partOf(option, key);
      // A branch that does not name the part forgives it, but only if it has all that it needs.
      if (part !== undefined) parts.add(part);
      else if (option.kind !== "object" || hasFields(value, option.fields)) return [];
    }
  }
  return [...parts];
}

function hasFields(value: unknown, fields: Map<string, Shape>): boolean {
  return [...fields].every(([name, shape]) =>
    name in Object(value) || shape.has("absent") || shape.has("undefined") || shape.isUnknown
  );
}

function isCollection(value: unknown): value is Map<unknown, unknown> | Set<unknown> {
  return value instanceof Map || value instanceof Set;
}

function itemsOf(value: unknown): unknown[] {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return [];
  if (isCollection(value)) return value instanceof Map ? [...value].flat() : [...value];
  return Array.isArray(value) ? value : Object.values(value);
}

function partsOf(value: unknown): Iterator<[string | number, unknown]> {
  const isRecord = value != null && Object.getPrototypeOf(value) === Object.prototype;
  return isRecord ? Object.entries(value).values() : itemsOf(value).entries();
}

/** Listing a large object's items is slow, so `large` keeps it from being done for each ancestor. */
function countUpTo(value: unknown, most: number, large: Set<unknown>): number {
  if (typeof value !== "object") return 1;
  const items = large.has(value) ? undefined : itemsOf(value);
  if (items === undefined || items.length >= SMALL_PART) return large.add(value) && SMALL_PART;
  let count = 1;
  for (const item of items) {
    if (count >= most) break;
    count += countUpTo(item, most - count, large);
  }
  return count;
}
