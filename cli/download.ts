// `call GET -o FILE`: a download that a later run of the same command takes up again.

import { ClientError, type Download, type RequestBuilder } from "../client/mod.ts";
import { failedOn, Failure } from "./command.ts";
import { noteNameFor } from "./notes.ts";
import { inspectOutput, writeOutput } from "./output.ts";
import { tell, writeAll } from "./terminal.ts";

/** `identity` is all that says which bytes are asked for. `request` is told how many are there. */
export async function saveDownload(
  path: string,
  identity: unknown,
  request: (received: number) => RequestBuilder,
): Promise<void> {
  const { target, isFile } = await inspectOutput(path);
  const partial = `${noteNameFor(target, identity)}.partial`;
  const note = `${partial}.validator`;
  const mayRead = (await Deno.permissions.query({ name: "read", path: note })).state === "granted";
  if (!isFile || !mayRead) return await writeOutput(path, await request(0).stream(), true);
  const fail = (error: unknown): never => {
    throw failedOn(`write ${path}`, error);
  };
  const forget = (): Promise<unknown> =>
    Promise.allSettled([Deno.remove(partial), Deno.remove(note)]);

  const kept = await Deno.lstat(partial).catch(() => undefined);
  const validator = kept?.isFile ? await Deno.readTextFile(note).catch(() => "") : "";
  let rest: Download | undefined;
  if (kept && validator) {
    rest = await request(kept.size).headers({ range: `bytes=${kept.size}-`, "if-range": validator })
      .stream().catch((error) => {
        const hasChanged = error instanceof ClientError &&
          (error.status === 412 || error.status === 416 || error.kind === "decode");
        if (!hasChanged) throw error;
        return void tell("toolkit-zero: the file has changed, so its download starts again");
      });
  }
  const stream = rest ?? await request(0).stream();
  if (rest === undefined) {
    await forget();
    if (stream.validator === undefined) return await writeOutput(path, stream, true);
  }
  {
    using file = await Deno.open(partial, { append: true, createNew: !rest, mode: 0o600 }).catch(
      fail,
    );
    if (!await file.tryLock(true) || (await file.stat()).size !== (rest ? kept!.size : 0)) {
      throw new Failure(`Cannot write ${path}: another command is downloading it`);
    }
    if (!rest) {
      await Deno.writeTextFile(note, stream.validator!, { createNew: true, mode: 0o600 }).catch(
        fail,
      );
    }
    try {
      for await (const chunk of stream) await writeAll(file, chunk).catch(fail);
    } catch (error) {
      // The server sent other bytes than it said, so a later run must not build on them.
      if (error instanceof ClientError && error.kind === "decode") await forget();
      throw error;
    }
    await file.sync().catch(fail);
    // Another command may have started afresh under the same name.
    if ((await file.stat()).ino !== (await Deno.lstat(partial).catch(fail)).ino) {
      throw new Failure(`Cannot write ${path}: another command is downloading it`);
    }
  }
  await Deno.rename(partial, target).catch(fail);
  await forget();
}
