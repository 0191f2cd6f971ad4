import { CHANNEL_HEADER, SEALED_TYPE } from "../../internal/http/headers.ts";
import { isOptional, parsePattern, type PatternPart } from "../../internal/http/pattern.ts";
import type { JsonSchema } from "../../internal/schema/json_schema.ts";
import { shapeOf } from "../../internal/schema/read_shape.ts";
import { mayContain } from "../../internal/schema/shape.ts";
import { QUERY_PARAMETER } from "../../veil/bound.ts";
import { isChannel } from "../channel/sealed_channel.ts";
import { takesKey } from "../idempotency/idempotent.ts";
import type { Input } from "../input/declared.ts";
import { SERVER_MIDDLEWARE } from "../middleware/middleware.ts";
import { type Definition, definitionOf, type Route } from "../routing/route.ts";
import { Router } from "../routing/router.ts";
import { Components } from "./components.ts";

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
  components: {
    schemas: Record<string, Record<string, unknown>>;
    securitySchemes?: Record<string, Record<string, unknown>>;
  };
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

const CHANNEL_SCHEME = {
  type: "apiKey",
  in: "header",
  name: CHANNEL_HEADER,
  description:
    "The query, headers and bodies are as described, but travel in the sealed channel. " +
    "Call through sealedFetch, or a client with sealedChannel.",
};

const IDEMPOTENCY_KEY = {
  name: "Idempotency-Key",
  in: "header",
  required: false,
  schema: { type: "string" },
  description:
    "Makes the request run once. A repeat gets the first reply, or a 409 while that is " +
    "being made. Another request under the same key gets a 422.",
};

/**
 * Describes a server's routes. Schemas appear in full where their library offers Standard JSON
 * Schema. Sealed bodies and queries appear as opaque bytes.
 *
 * @example
 * ```ts
 * import { openApi, Server } from "@toolkit-zero/core/server";
 *
 * const document = openApi(new Server(), { title: "Orders", version: "1.0" });
 * ```
 *
 * @throws {TypeError} If `info` lacks a title or a version.
 */
export function openApi(
  server: { readonly routes: readonly Route[] },
  info: OpenApiInfo,
): OpenApiDocument {
  if (typeof info?.title !== "string" || typeof info.version !== "string") {
    throw new TypeError("Cannot describe the server: info needs a title and a version, as strings");
  }
  const components = new Components({ Problem: structuredClone(PROBLEM) });
  const paths: OpenApiDocument["paths"] = {};
  const routes = server.routes.map(definitionOf);
  const router = new Router();
  for (const route of routes) router.insert(route);
  // Paths that differ only in their parameters' names are one path to OpenAPI.
  const firstByShape = new Map<string, Spelling>();
  const around = (
    route: Definition,
  ): object[] => [...Object(server)[SERVER_MIDDLEWARE] ?? [], ...route.middleware];
  const isSealed = (route: Definition): boolean => around(route).some(isChannel);
  for (const route of routes) {
    const described = operation(route, components);
    if (around(route).some((one) => takesKey(one, route.method))) {
      described.parameters.push(structuredClone(IDEMPOTENCY_KEY));
    }
    if (isSealed(route)) described.security = [{ sealedChannel: [] }];
    for (const spelling of spellings(parsePattern(route.pattern.pathname))) {
      if (isHidden(router, route, spelling)) continue;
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
  return {
    openapi: "3.1.0",
    info: { ...info },
    paths,
    components: {
      schemas: components.schemas,
      ...routes.some(isSealed) && { securitySchemes: { sealedChannel: { ...CHANNEL_SCHEME } } },
    },
  };
}

/** Whether the router gives this path to another route, whatever its parameters are. */
function isHidden(router: Router, route: Definition, { path, parameters }: Spelling): boolean {
  if (parameters.some(({ regex }) => regex !== undefined && regex !== ".*")) return false;
  // Two values that no fixed text or narrow pattern is likely to share. A wildcard spans segments.
  return ["~0", "a~/~"].every((value) => {
    const spans = (at: number): boolean =>
      parameters[at]?.regex === ".*" || /[*+]/.test(parameters[at]?.modifier ?? "");
    let at = 0;
    const example = path.replace(/\{.*?\}/g, () => spans(at++) ? value : value.replace("/", ""));
    return (router.find(route.method, example)?.route ?? route) !== route;
  });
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
  components: Components,
): { parameters: object[]; [field: string]: unknown } {
  const json = (schema: JsonSchema): object => ({ "application/json": { schema } });
  const opaque = { [SEALED_TYPE]: {} };
  const content = body?.kind === "sealed" || query?.kind === "sealed"
    ? opaque
    : description?.reply && json(components.add(description.reply, "output"));
  const problem = { schema: { $ref: "#/components/schemas/Problem" } };
  return {
    ...description?.summary && { summary: description.summary },
    parameters: query ? queryParameters(query, components) : [],
    ...body && { requestBody: requestBody(body, components) },
    responses: {
      "2XX": { description: "Success", ...content && { content } },
      default: { description: "Failure", content: { "application/problem+json": problem } },
    },
  };
}

function requestBody({ kind, schema }: Input, components: Components): object {
  if (kind === "sealed") return { required: true, content: { [SEALED_TYPE]: {} } };
  if (kind === "plain") {
    const content = { "application/json": { schema: components.add(schema, "input") } };
    return { required: !schema || !shapeOf(schema).has("absent"), content };
  }
  const fields = [...components.fields(schema)];
  const described = {
    type: "object",
    properties: Object.fromEntries(fields.map(([name, field]) => [name, field.schema])),
    required: fields.filter(([, { required }]) => required).map(([name]) => name),
  };
  const hasFile = schema && mayContain(shapeOf(schema), (option) => option.kind === "file");
  const types = ["multipart/form-data", ...hasFile ? [] : ["application/x-www-form-urlencoded"]];
  return {
    required: true,
    content: Object.fromEntries(types.map((type) => [type, { schema: described }])),
  };
}

function queryParameters(query: Input, components: Components): object[] {
  if (query.kind === "sealed") {
    const schema = { type: "string", contentEncoding: "base64url", contentMediaType: SEALED_TYPE };
    return [{ name: QUERY_PARAMETER, in: "query", required: true, schema }];
  }
  const fields = components.fields(query.schema);
  const isObject = (name: string): boolean =>
    shapeOf(query.schema!).objects.some((one) => one.fields.get(name)?.has("object"));
  if (fields.size > 0) {
    return Array.from(
      fields,
      ([name, field]) => ({
        name,
        in: "query",
        ...field,
        ...isObject(name) && { style: "deepObject", explode: true },
      }),
    );
  }
  const schema = { type: "object", ...components.add(query.schema, "input") };
  return [{ name: "query", in: "query", explode: true, schema }];
}
