// The files that this command reads, by identity: a file has many spellings, and a shell shows none.

import { closeSync, constants, fstatSync, openSync, statSync } from "node:fs";
import { Misuse } from "./command.ts";

interface Identity {
  dev: number | null;
  ino: number | null;
}

interface Source extends Identity {
  name: string;
  isKey: boolean;
}

const sources: Source[] = [];

/** Notes a file that is about to be read. With no `file`, that is standard input. */
export function noteSource(name: string, file: Deno.FsFile | undefined, isKey: boolean): void {
  const info = file?.statSync();
  const stats = info ? undefined : attempt(() => fstatSync(0));
  const { dev, ino } = info ?? stats ?? { dev: null, ino: null };
  // A terminal can be read twice, and written too.
  if (!ino || (info?.isCharDevice ?? stats?.isCharacterDevice())) return;
  const source = { dev, ino, name, isKey };
  const earlier = sources.find((other) => isSame(other, source));
  if (earlier && !info?.isFile) {
    throw new Misuse(`Cannot read ${name}: it is also ${earlier.name}, which has used it up`);
  }
  const output = attempt(() => fstatSync(1));
  if (output?.isFile() && isSame(output, source)) {
    throw new Misuse(
      `Cannot read ${name}: standard output goes to the same file (> empties it first; -o is safe for data)`,
    );
  }
  sources.push(source);
}

/** Data may be replaced by its own result, which is whole by then. A key may not. */
export function refuseKeyAsOutput(path: string, mayRead: boolean): void {
  const target = attempt(() => mayRead ? statSync(path) : statWithoutReading(path));
  const key = target && sources.find((source) => source.isKey && isSame(source, target));
  if (key) throw new Misuse(`Cannot write ${path}: it is ${key.name}`);
}

function statWithoutReading(path: string): Identity {
  const descriptor = openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
  try {
    return fstatSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function isSame(one: Identity, other: Identity): boolean {
  return one.dev === other.dev && one.ino === other.ino;
}

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
