import { pulled } from "../internal/streams/pull.ts";
import type { Bytes } from "../internal/bytes.ts";
import { parseJson } from "../internal/json/parse.ts";
import { failedOn, Failure, Misuse } from "./command.ts";
import { noteSource } from "./sources.ts";
import { textOf } from "./text.ts";

export interface Input {
  stream: ReadableStream<Bytes>;
  /** In bytes, if it is an ordinary file. */
  size: number | undefined;
}

/** No path, or "-", is standard input. */
export async function openInput(
  path = "-",
  onRead?: (bytes: number, total?: number) => void,
): Promise<Input> {
  const fail = (error: unknown): never => {
    throw failedOn(`read ${path === "-" ? "standard input" : path}`, error);
  };
  const file = path === "-" ? undefined : await Deno.open(path).catch(fail);
  noteSource(file ? path : "standard input", file, false);
  const info = await file?.stat();
  // The system's own files, such as those in /proc, claim to be empty.
  const size = (info?.isFile && info.size) || undefined;
  const reader = (file ?? Deno.stdin).readable.getReader();
  let bytes = 0;
  const stream = pulled(async () => {
    const { value } = await reader.read().catch(fail);
    onRead?.(bytes += value?.length ?? 0, size);
    return value;
  }, () => reader.cancel());
  return { stream, size };
}

export async function readText(path?: string): Promise<string> {
  const text = textOf(await new Response((await openInput(path)).stream).bytes());
  if (text === undefined) throw new Failure("Cannot read the input: it is not text");
  return text;
}

/** JSON as it is written, or from `@FILE`; `-` and `@-` are standard input. */
export async function readJson(given: string): Promise<{ text: string; value: unknown }> {
  const text = given === "-" || given.startsWith("@")
    ? await readText(given.replace(/^@/, ""))
    : given;
  try {
    return { text, value: parseJson(text) };
  } catch (error) {
    throw new Misuse(`The JSON ${(error as Error).message}`);
  }
}
