import { type Cookie, getCookies, setCookie } from "@std/http/cookie";
import { typeName } from "../internal/type_name.ts";
import { SerializationError } from "../veil/error.ts";
import { type SerializationKey, toKeyring } from "../veil/key.ts";
import { assertOptions, assertType } from "../internal/options.ts";
import {
  assertSchema,
  describePlaces,
  type Schema,
  validateSync,
} from "../internal/schema/standard.ts";
import { openToken, sealToken } from "../veil/seal.ts";

/** Options of {@linkcode sealedCookie}. */
export interface SealedCookieOptions<Value = unknown, In = Value> {
  /** A synchronous schema. A cookie that fails it reads as `undefined`, and `set` throws. */
  schema?: Schema<In, Value>;
  /** Its lifetime in ms, which is inside the seal. With none, a copy of it is good for ever. */
  expiresIn?: number;
  /**
   * The paths that the browser sends it to.
   * @default {"/"}
   */
  path?: string;
  /** Shares it with this domain's subdomains. By default only its own host gets it. */
  domain?: string;
  /**
   * Hides it from the page's scripts.
   * @default {true}
   */
  httpOnly?: boolean;
  /**
   * Keeps it to HTTPS.
   * @default {true}
   */
  secure?: boolean;
  /**
   * Which requests from other sites carry it.
   * @default {"Lax"}
   */
  sameSite?: "Strict" | "Lax" | "None";
  /**
   * Gives each site that embeds the page its own.
   * @default {false}
   */
  partitioned?: boolean;
}

/** A cookie whose value the browser can neither read nor alter. */
export interface SealedCookie<Value = unknown, In = Value> {
  /** The value, or `undefined` if the cookie is missing, altered, expired or fails the schema. */
  read(request: { readonly headers: Headers }): Value | undefined;
  /** The `Set-Cookie` header that stores the value. It throws if a browser would not keep it. */
  set(value: In): string;
  /** The `Set-Cookie` header that removes the cookie. */
  clear(): string;
}

/** Browsers drop a cookie whose name and value are longer together. */
export const MAX_COOKIE_LENGTH = 4096;
export const COOKIE_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/**
 * Makes a cookie that is sealed, and bound to its name. Of an array of keys, any opens it.
 *
 * @example
 * ```ts
 * import { generateKey, sealedCookie } from "@toolkit-zero/core";
 *
 * const session = sealedCookie<{ user: string }>("session", generateKey(), { expiresIn: 3_600_000 });
 * const headers = { "set-cookie": session.set({ user: "Ann" }) };
 * ```
 *
 * @throws {TypeError} If the key cannot be used, or a browser would drop a cookie with this name
 * and these options.
 * @throws {RangeError} If `expiresIn` is not a finite number above 0.
 */
export function sealedCookie<Value = unknown, In = Value>(
  name: string,
  key: SerializationKey,
  options: SealedCookieOptions<Value, In> = {},
): SealedCookie<Value, In> {
  assertOptions(options, "schema, expiresIn");
  const { schema, expiresIn } = options;
  assertSchema(schema);
  if (expiresIn !== undefined && !(Number.isFinite(expiresIn) && expiresIn > 0)) {
    throw new RangeError("Cannot use expiresIn: expected a finite number of ms, above 0");
  }
  const attributes = attributesOf(name, options);
  const [keys, context] = [toKeyring(key), `veil cookie ${name}`];

  function header(value: string, maxAge: number | undefined): string {
    const headers = new Headers();
    setCookie(headers, { ...attributes, value, maxAge });
    return headers.get("set-cookie") ?? "";
  }

  return {
    read({ headers }): Value | undefined {
      // One at a time: `getCookies` throws at some junk, and keeps only the last of a repeated name.
      for (const pair of headers.get("cookie")?.split(";") ?? []) {
        if (!pair.trimStart().startsWith(`${name}=`)) continue;
        const token = getCookies(new Headers({ cookie: pair }))[name] ?? "";
        try {
          return openToken(token, keys, { context, schema });
        } catch (error) {
          if (!(error instanceof SerializationError)) throw error;
        }
      }
      return undefined;
    },
    set(value): string {
      const issues = schema && validateSync(schema, value).issues;
      if (issues) throw new TypeError(`Cannot set the cookie ${name}: ${describePlaces(issues)}`);
      const token = sealToken(value, keys, { context, expiresIn });
      const length = name.length + token.length;
      if (length <= MAX_COOKIE_LENGTH) {
        return header(token, expiresIn && Math.ceil(expiresIn / 1000));
      }
      throw new RangeError(
        `Cannot set the cookie ${name}: sealed, it takes ${length} bytes, and browsers keep ${MAX_COOKIE_LENGTH}`,
      );
    },
    clear: () => header("", 0),
  };
}

/** Refuses what a browser would drop without a word. */
function attributesOf(
  name: string,
  options: Omit<SealedCookieOptions, "schema">,
): Omit<Cookie, "value"> {
  if (typeof name !== "string" || !COOKIE_NAME.test(name)) {
    const got = typeof name === "string" ? "other text" : typeName(name);
    throw new TypeError(
      `Cannot use the cookie's name: expected a word such as "session", got ${got}`,
    );
  }
  const { path = "/", domain, httpOnly = true, secure = true, sameSite = "Lax", partitioned } =
    options;
  for (const flag of ["httpOnly", "secure", "partitioned"] as const) {
    assertType(options[flag], "boolean", flag);
  }
  const faults: [boolean, string][] = [
    ["maxAge" in options || "expires" in options, "give its lifetime as expiresIn, in ms"],
    [!/^\/[ -:<-~]*$/.test(path), 'its path must be ASCII, start with "/" and have no ";"'],
    [
      domain !== undefined && !/^\.?[a-z\d](?:[a-z\d.-]*[a-z\d])?$/i.test(domain),
      "its domain is not a host name",
    ],
    [!/^(?:Strict|Lax|None)$/.test(sameSite), 'sameSite must be "Strict", "Lax" or "None"'],
    [
      !secure &&
      (sameSite === "None" || partitioned === true || /^__(?:Host|Secure|Http)-/i.test(name)),
      "with this name, sameSite or partitioned, it must be secure",
    ],
    [!httpOnly && /^__(?:Host-)?Http-/i.test(name), "with this name, it must be httpOnly"],
    [path.length > 1024, "its path is longer than the 1,024 bytes that browsers read"],
    [
      /^__Host-/i.test(name) && (path !== "/" || domain !== undefined),
      "with this name, it can have no path or domain",
    ],
  ];
  const fault = faults.find(([isWrong]) => isWrong)?.[1];
  if (fault !== undefined) throw new TypeError(`Cannot use the cookie ${name}: ${fault}`);
  return { name, path, domain, httpOnly, secure, sameSite, partitioned };
}
