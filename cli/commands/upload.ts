import { ClientError } from "../../client/mod.ts";
import { upload as send, type Uploadable } from "../../client/upload.ts";
import { CLIENT_KEY_FLAGS, CLIENT_KEY_HELP, readClientKey } from "../channel_key.ts";
import { checking, type Command, failedOn, Failure, Misuse, parse } from "../command.ts";
import { KEY_HELP } from "../key.ts";
import { noteNameFor } from "../notes.ts";
import { clientFor, headersOf, parseLimits, REQUEST_FLAGS } from "../request.ts";
import { print, ProgressBar, tell } from "../terminal.ts";

export const upload: Command = {
  help: `Usage: toolkit-zero upload URL FILE [--caller NAME]

Sends a file of any size to a tus server, through the sealed channel, and prints the upload's URL.
After an interrupt, the same command goes on where it was. It keeps a note beside the file for that.

Options:
${CLIENT_KEY_HELP}
  -H, --header TEXT   A header, as "Name: value". It may be repeated
  --timeout TIME      How long a request may stall: 30s by default
  --retry COUNT       More attempts in a row after a cut: 20 by default
${KEY_HELP}

Example:
  toolkit-zero upload http://127.0.0.1:8080/files app.log --caller pump-7`,

  async run(args): Promise<void> {
    const { flags, words: [address, path] } = parse(
      args,
      { ...CLIENT_KEY_FLAGS, ...REQUEST_FLAGS },
      2,
    );
    if (address === undefined || path === undefined) {
      throw new Misuse("Expected a URL, then a file");
    }
    const { timeout, retries } = parseLimits(flags);
    const key = await readClientKey(flags);
    const { client, base, last } = checking(() =>
      clientFor(
        address,
        (builder) =>
          builder.sealedChannel(key, { caller: flags.caller }).timeout(timeout).headers(
            headersOf(flags),
          ),
      )
    );
    using file = await Deno.open(path).catch((error) => {
      throw failedOn(`read ${path}`, error);
    });
    const { isFile, size } = await file.stat();
    if (!isFile) throw new Failure(`Cannot upload ${path}: it is not an ordinary file`);

    const note = `${noteNameFor(path, [address, flags.caller])}.upload`;
    const forget = (): Promise<void> => Deno.remove(note).catch(() => {});
    const earlier = await Deno.readTextFile(note).catch(() => "");
    using bar = new ProgressBar("");
    try {
      const { url } = await send(client, last, sliceable(file, size), {
        metadata: { filename: path.replace(/^.*[/\\]/, "") },
        retry: retries,
        url: earlier || undefined,
        onProgress: ({ bytes, total }) => bar.show(bytes, total),
        onCreated: (url) =>
          Deno.writeTextFile(note, url, { mode: 0o600 }).catch(() =>
            tell(
              `toolkit-zero: ${note} cannot be written, so an interrupted upload will start again`,
            )
          ),
      });
      await forget();
      await print(base + url);
    } catch (error) {
      const isLost = error instanceof ClientError &&
        /: the file has changed|: the upload has expired/.test(error.message);
      if (!isLost) throw error;
      await forget();
      throw new Failure(`${error.message}. Run the command again to start afresh`);
    }
  },
};

/** Deno has no Blob that reads from a file as it is asked. */
function sliceable(file: Deno.FsFile, size: number): Uploadable {
  async function read(start: number, end: number): Promise<ArrayBuffer> {
    const bytes = new Uint8Array(end - start);
    await file.seek(start, Deno.SeekMode.Start);
    for (let at = 0; at < bytes.length;) {
      const count = await file.read(bytes.subarray(at));
      if (count === null) return bytes.buffer.slice(0, at);
      at += count;
    }
    return bytes.buffer;
  }
  return { size, slice: (start, end) => ({ arrayBuffer: () => read(start, end) }) };
}
