// Reads age's ASCII armor as it comes. The library's reader needs the whole file in memory.

import { base64 } from "@scure/base";
import { type Bytes, concat } from "../../internal/bytes.ts";
import { type Pull, startingWith } from "../../internal/streams/pull.ts";
import { encodingOf, fromLatin1 } from "../../internal/text.ts";

const BEGIN = "-----BEGIN AGE ENCRYPTED FILE-----";
const END = "-----END AGE ENCRYPTED FILE-----";
const LINE_LENGTH = 64;

/** An age file's own bytes. Its armor, if it has any, may have been saved again by an editor or a shell. */
export async function withoutArmor(source: Pull): Promise<Pull> {
  const chunks: Bytes[] = [];
  for (let chunk; concat(chunks).length < 4 && (chunk = await source());) chunks.push(chunk);
  const start = concat(chunks);
  const whole = startingWith([start], source);
  const encoding = encodingOf(start);
  const isText = encoding !== "utf-8" || /^(?:[-\s]|\xef\xbb\xbf)/.test(fromLatin1(start));
  if (!isText) return whole;
  const decoder = new TextDecoder(encoding);
  if (new TextDecoder(encoding).decode(start).startsWith("a")) {
    throw new SyntaxError(
      "its bytes were changed when it was saved as text, as PowerShell's > does",
    );
  }
  return unarmored(async () => {
    const chunk = await whole();
    return chunk && decoder.decode(chunk, { stream: true });
  });
}

/** The bytes within the armor. It throws a `SyntaxError` at anything that age would not write. */
function unarmored(source: () => Promise<string | undefined>): Pull {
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
      const lines = (rest + (chunk ?? (state === "after" || rest ? "\n" : "")))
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
