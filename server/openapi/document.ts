import type { StandardSchemaV1 } from "@standard-schema/spec";
import { QUERY_PARAMETER, SEALED_TYPE } from "../../internal/wire/exchange.ts";
import { isOptional, parsePattern, type PatternPart } from "../../internal/wire/pattern.ts";
import { type JsonSchema, toJsonSchema } from "../input/json_schema.ts";
import { type Definition, definitionOf, type Route } from "../routing/route.ts";

/** The Info Object of an OpenAPI document. */
export interface OpenApiInfo {
  /** The API's name. */
  title: string;
  /** The API's version. */
  version: string;
  /** Any other field of the Info Object, such as `description`. */
  [field: string]: unknown;
}

/** An OpenAPI 3.1 document, ready for `reply.json`. */
export type OpenApiDocument = {
  openapi: string;
  info: OpenApiInfo;
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: { schemas: Record<string, Record<string, unknown>> };
};

/** One way to spell a pattern as an OpenAPI path, which has no optional parts. */
interface Spelling {
  path: string;
  parameters: PatternPart[];
}

const PROBLEM: JsonSchema = {
  type: "object",
  required: ["status"],
  properties: {
    title: { type: "string" },
    status: { type: "integer" },
    detail: { type: "string" },
  },
};

/**
 * Describes a server's routes. Schemas appear where their library offers Standard JSON Schema;
 * sealed bodies and queries appear as opaque bytes.
 */
export function openApi(
  server: { readonly routes: readonly Route[] },
  info: OpenApiInfo,
): OpenApiDocument {
  if (typeof info?.title !== "string" || typeof info.version !== "string") {
    throw new TypeError("Cannot describe the server: info needs a title and a version, as strings");
  }
  const schemas = { Problem: structuredClone(PROBLEM) };
  const paths: OpenApiDocument["paths"] = {};
  // Paths that differ only in their parameters' names are one path to OpenAPI.
  const firstByShape = new Map<string, Spelling>();
  for (const route of server.routes.map(definitionOf)) {
    const described = operation(route, schemas);
    for (const spelling of spellings(parsePattern(route.pattern.pathname))) {
      const shape = spelling.path.replace(/\{.*?\}/g, "{}");
      const first = firstByShape.get(shape) ?? spelling;
      firstByShape.set(shape, first);
      const inPath = spelling.parameters.map(({ regex }, index) => ({
        name: first.parameters[index]!.name,
        in: "path",
        required: true,
        schema: { type: "string", ...regex && { pattern: `^(?:${regex})$` } },
      }));
      (paths[first.path] ??= {})[route.method.toLowerCase()] ??= {
        ...described,
        parameters: [...inPath, ...described.parameters],
      };
    }
  }
  return { openapi: "3.1.0", info: { ...info }, paths, components: { schemas } };
}

function spellings(parts: PatternPart[]): Spelling[] {
  let all: Spelling[] = [{ path: "", parameters: [] }];
  for (const part of parts) {
    const longer = all.map(({ path, parameters }) => ({
      path: path + part.before + (part.name ? `{${part.name}}` : "") + part.after,
      parameters: part.name ? [...parameters, part] : parameters,
    }));
    all = isOptional(part) ? [...all, ...longer] : longer;
  }
  return all.filter(({ path }) => path.startsWith("/"));
}

function operation(
  { body, query, description }: Definition,
  schemas: Record<string, JsonSchema>,
): { parameters: object[]; [field: string]: unknown } {
  const convert = (schema: StandardSchemaV1 | undefined, side: "input" | "output"): JsonSchema =>
    embed(toJsonSchema(schema, side) ?? {}, schemas);
  const json = (schema: JsonSchema): object => ({ "application/json": { schema } });
  const opaque = { [SEALED_TYPE]: {} };
  const content = body?.kind === "sealed" || query?.kind === "sealed"
    ? opaque
    : description?.reply && json(convert(description.reply, "output"));
  const problem = { schema: { $ref: "#/components/schemas/Problem" } };
  return {
    ...description?.summary && { summary: description.summary },
    parameters: query?.kind === "sealed"
      ? [{ name: QUERY_PARAMETER, in: "query", required: true, schema: sealedText() }]
      : query
      ? queryParameters(convert(query.schema, "input"))
      : [],
    ...body && {
      requestBody: {
        required: true,
        content: body.kind === "sealed" ? opaque : json(convert(body.schema, "input")),
      },
    },
    responses: {
      "2XX": { description: "Success", ...content && { content } },
      default: { description: "Failure", content: { "application/problem+json": problem } },
    },
  };
}

function sealedText(): JsonSchema {
  return { type: "string", contentEncoding: "base64url", contentMediaType: SEALED_TYPE };
}

function queryParameters(schema: JsonSchema): object[] {
  if (schema.properties === undefined) {
    return [{ name: "query", in: "query", explode: true, schema: { type: "object", ...schema } }];
  }
  return Object.entries(schema.properties).map(([name, field]) => ({
    name,
    in: "query",
    required: schema.required?.includes(name) ?? false,
    schema: field,
  }));
}

/** In a document "#" is the document, so a schema that refers to itself needs a home there. */
function embed(schema: JsonSchema, schemas: Record<string, JsonSchema>): JsonSchema {
  const { $schema: _dialect, ...rest } = schema;
  const text = JSON.stringify(rest);
  if (!text.includes('"$ref":"#')) return JSON.parse(text);
  const name = `Schema${Object.keys(schemas).length}`;
  schemas[name] = JSON.parse(text.replaceAll('"$ref":"#', `"$ref":"#/components/schemas/${name}`));
  const { $defs: _definitions, ...inline } = schemas[name]!;
  return inline;
}
