// Where a command's data goes. A file is replaced only by a whole result.

import { failedOn, Failure } from "./command.ts";
import { refuseKeyAsOutput } from "./sources.ts";
import { writeAll } from "./terminal.ts";

export const OUTPUT_FLAG = { output: { type: "string", short: "o" } } as const;

/** With each signal's exit code, as a shell gives it. */
const INTERRUPTS = [["SIGINT", 130], ["SIGTERM", 143], ["SIGHUP", 129]] as const;

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** No path is standard output. So is "-", which also lets binary data reach a terminal. */
export async function writeOutput(
  path: string | undefined,
  chunks: Chunks,
  isPrivate: boolean,
): Promise<void> {
  if (path === undefined || path === "-") {
    const check = path === undefined && Deno.stdout.isTerminal() ? textCheck() : undefined;
    for await (const chunk of chunks) {
      check?.(chunk);
      await writeAll(Deno.stdout, chunk);
    }
    return;
  }
  const fail = (error: unknown): never => {
    throw failedOn(`write ${path}`, error);
  };
  const { target, isFile } = await inspectOutput(path);
  if (!isFile) {
    return await writeFile(await Deno.open(path, { write: true }).catch(fail), chunks, fail);
  }

  const partial = target.replace(/[^/\\]*$/, `.toolkit-zero-${crypto.randomUUID()}.partial`);
  using _cleanUp = removing(partial);
  const mode = isPrivate ? 0o600 : 0o666;
  const file = await Deno.open(partial, { write: true, createNew: true, mode }).catch(fail);
  await writeFile(file, chunks, fail, true);
  await Deno.rename(partial, target).catch(fail);
}

async function writeFile(
  opened: Deno.FsFile,
  chunks: Chunks,
  fail: (error: unknown) => never,
  mustLast = false,
): Promise<void> {
  using file = opened;
  for await (const chunk of chunks) await writeAll(file, chunk).catch(fail);
  if (mustLast) await file.sync().catch(fail);
}

/** A rename would replace a link, a device or a pipe itself. Looking needs permission to read. */
export async function inspectOutput(path: string): Promise<{ target: string; isFile: boolean }> {
  const unknown = { target: path, isFile: !/^\/dev\/(?!shm\/)/.test(path) };
  const mayRead = (await Deno.permissions.query({ name: "read", path })).state === "granted";
  if (unknown.isFile || mayRead) refuseKeyAsOutput(path, mayRead);
  if (!mayRead) return unknown;
  const info = await Deno.stat(path).catch(() => undefined);
  if (info === undefined || !unknown.isFile) return unknown;
  return { target: await Deno.realPath(path), isFile: info.isFile };
}

/** Removes the file, if it is still there, at the end or at an interrupt. */
function removing(path: string): Disposable {
  function remove(): void {
    try {
      Deno.removeSync(path);
    } catch {
      // It was renamed, or never made.
    }
  }
  const listeners = INTERRUPTS.slice(0, Deno.build.os === "windows" ? 1 : undefined).map(
    ([signal, code]) => {
      const listener = (): never => (remove(), Deno.exit(code));
      Deno.addSignalListener(signal, listener);
      return { signal, listener };
    },
  );
  return {
    [Symbol.dispose](): void {
      remove();
      for (const { signal, listener } of listeners) Deno.removeSignalListener(signal, listener);
    },
  };
}

export const BINARY_TO_TERMINAL =
  "Cannot write binary data to a terminal: give -o FILE, use a pipe, or force it with -o -";

function textCheck(): (chunk: Uint8Array) => void {
  const decoder = new TextDecoder();
  return (chunk) => {
    if (/[^\P{Cc}\t\r\n]|\uFFFD/u.test(decoder.decode(chunk, { stream: true }))) {
      throw new Failure(BINARY_TO_TERMINAL);
    }
  };
}
