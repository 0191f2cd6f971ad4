// The file of `proxy --callers`. It is read again when it changes, so removing a line revokes a caller.

import { describePublic } from "../veil/public_text.ts";
import { failedOn, Failure } from "./command.ts";
import { isMarkedPassword, lenientTextOf, linesOf } from "./text.ts";

/** In ms. */
const CHECK_INTERVAL = 1000;

export interface Caller {
  name: string;
  key: string;
  /** A fingerprint is 40 hexadecimal digits. A shared key can look the same. */
  kind: "shared" | "public" | "fingerprint";
}

/** Gives the file's present table. `add` gets each line's caller, and throws at a bad one. */
export function watchCallers<Table>(
  path: string,
  start: () => Table,
  add: (table: Table, caller: Caller) => void,
): () => Table {
  let [table, version, checkedAt] = [start(), "", -Infinity];
  function current(): Table {
    if (performance.now() - checkedAt < CHECK_INTERVAL) return table;
    try {
      const { mtime, ctime, size, ino } = Deno.statSync(path);
      const found = [mtime?.getTime(), ctime?.getTime(), size, ino].join();
      if (found !== version) [table, version] = [read(), found];
    } catch (error) {
      // Nobody is let in meanwhile, since the change may have been a revocation.
      throw error instanceof Failure ? error : failedOn(`read ${path}`, error);
    }
    checkedAt = performance.now();
    return table;
  }

  function read(): Table {
    const fresh = start();
    for (const { text, number } of linesOf(lenientTextOf(Deno.readFileSync(path)))) {
      try {
        const caller = parseCaller(text.trim());
        if (caller) add(fresh, caller);
      } catch (error) {
        throw new Failure(`${(error as Error).message} (line ${number} of ${path})`);
      }
    }
    return fresh;
  }

  current();
  return current;
}

/** A word this long is taken for a key, and not for a part of a name or of a comment. */
const LONG_KEY = /^\S{32,}$/;

/**
 * Reads `NAME KEY`, where the name may have spaces and a comment may follow. A line that could be read
 * in two ways is refused, because the wrong reading would make a key of an ordinary word.
 */
export function parseCaller(line: string): Caller | undefined {
  if (/^(?:#|\/\/|;)/.test(line)) return undefined;
  // "pump #7 KEY" has a number in its name, and "pump #Xy7" a password.
  const marks = [...line.matchAll(/\s+(?:#|\/\/|;)\S*/g)];
  const comment = marks.find(({ index }) => LONG_KEY.test(splitLine(line.slice(0, index)).key));
  const entry = line.slice(0, comment?.index);
  const { name, key } = splitLine(entry);
  if (key === "") throw new TypeError("Expected a name, a space and a key");
  if (!entry.isWellFormed()) throw new TypeError("The name or the key is not UTF-8 or UTF-16");
  const isHarmless = (mark: string): boolean =>
    (/^#\d+$/.test(mark) && LONG_KEY.test(key)) || (mark === key && isMarkedPassword(key));
  const isUnclear = marks.some((mark) => mark.index < entry.length && !isHarmless(mark[0].trim()));
  if (isUnclear) {
    throw new TypeError("Cannot tell the key from a comment: put the comment on a line of its own");
  }
  if (/^age1/i.test(key) && describePublic(key)) return { name, key, kind: "public" };
  const foreign = describePublic(entry) ?? describePublic(key) ?? describePublic(name);
  if (foreign) throw new TypeError(`Expected a name and then its key, but found ${foreign}`);
  if (name.split(/\s+/).slice(1).some((word) => LONG_KEY.test(word)) && !LONG_KEY.test(key)) {
    throw new TypeError('Something follows the key: start a comment with "#"');
  }
  return { name, key, kind: /^[\da-f]{40}$/i.test(key) ? "fingerprint" : "shared" };
}

function splitLine(text: string): { name: string; key: string } {
  const [, name = "", key = ""] = /^(.*\S)\s+(\S+)$/s.exec(text) ?? [];
  return { name, key };
}
