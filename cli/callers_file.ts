// The file of `proxy --callers`. It is read again when it changes, so removing a line revokes a caller.

import { failedOn, Failure } from "./command.ts";
import { textOf } from "./key.ts";

/** In ms. */
const CHECK_INTERVAL = 1000;

/** Gives the file's present table. `add` gets each line's name and key, and throws at a bad one. */
export function watchCallers<Table>(
  path: string,
  start: () => Table,
  add: (table: Table, name: string, key: string) => void,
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
    const text = textOf(Deno.readFileSync(path));
    if (text === undefined) throw new Failure(`Cannot read ${path}: it is not text`);
    const fresh = start();
    for (const [at, line] of text.split(/\r\n?|\n/).map((line) => line.trim()).entries()) {
      if (line === "" || line.startsWith("#")) continue;
      const [, name, key] = /^(.*\S)\s+(\S+)$/.exec(line) ?? [];
      try {
        if (key === undefined) throw new TypeError("Expected a name, a space and a key");
        add(fresh, name!, key);
      } catch (error) {
        throw new Failure(`${(error as Error).message} (line ${at + 1} of ${path})`);
      }
    }
    return fresh;
  }

  current();
  return current;
}
