// Reads age's ASCII armor as it comes. The library's reader needs the whole file in memory.

import { base64 } from "@scure/base";
import type { Pull } from "../internal/streams.ts";
import { fromLatin1 } from "../internal/wire/channel/latin1.ts";
import type { Bytes } from "../veil/bytes.ts";

export const BEGIN = "-----BEGIN AGE ENCRYPTED FILE-----";
const END = "-----END AGE ENCRYPTED FILE-----";
const LINE_LENGTH = 64;

/** The bytes within the armor. It throws a `SyntaxError` at anything that age would not write. */
export function unarmored(source: Pull): Pull {
  let state: "before" | "within" | "last" | "after" = "before";
  let rest = "";
  const fail = (): never => {
    throw new SyntaxError("its armor is cut or malformed");
  };

  /** Gives the line's base64, if it has any. */
  function read(line: string): string {
    if (state === "before" || state === "after") {
      if (state === "before" && line.trimStart() === BEGIN) state = "within";
      else if (/[^ \t\r]/.test(line)) fail();
      return "";
    }
    if (line.trimEnd() === END) {
      state = "after";
      return "";
    }
    if (state === "last" || line === "" || line.length > LINE_LENGTH) fail();
    if (line.length < LINE_LENGTH || line.endsWith("=")) state = "last";
    return line;
  }

  return async () => {
    while (true) {
      const chunk = await source();
      const lines = (rest + (chunk ? fromLatin1(chunk) : state === "after" || rest ? "\n" : ""))
        .split(/\r?\n/);
      rest = lines.pop()!;
      if (rest.length > 1024) fail();
      const text = lines.map(read).join("");
      if (chunk === undefined && state !== "after") fail();
      try {
        if (text !== "") return base64.decode(text) as Bytes;
      } catch {
        fail();
      }
      if (chunk === undefined) return undefined;
    }
  };
}
