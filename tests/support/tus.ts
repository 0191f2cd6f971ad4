import { pathToFileURL } from "node:url";
import { callerKey, ClientBuilder, type Middleware, sealedChannel, Target } from "../../mod.ts";
import { KEY } from "./data.ts";
import { serverWith } from "./http.ts";
import { pathOf, tempFolder } from "./process.ts";

/** The manual's own tus server, as middleware. */
export async function manualsUploads(folder: string): Promise<Middleware> {
  const manual = await Deno.readTextFile(pathOf("docs/metered.md"));
  await Deno.writeTextFile(
    `${folder}/uploads.ts`,
    /```ts ignore\n(import \{ createHash[^]*?)```/.exec(manual)![1]!,
  );
  const { uploads } = await import(pathToFileURL(`${folder}/uploads.ts`).href);
  return uploads(folder);
}

/** Serves it behind the channel, or with one plain caller. `before` stands just in front of it. */
export async function startTus(isSealed: boolean, before: Middleware = (_, next) => next()) {
  const folder = await tempFolder();
  const server = serverWith([]);
  if (isSealed) server.use(sealedChannel((name) => callerKey(KEY, name)));
  else {server.use((_, next: (provided: { caller: string }) => Promise<Response>) =>
      next({ caller: "é" })
    );}
  const running = server.use(before).use(await manualsUploads(folder.path)).serveManaged({
    port: 0,
  });
  const { port } = running.addr;
  return {
    port,
    server,
    clientAt(at = port, caller = "é") {
      const builder = new ClientBuilder(Target.Localhost(at));
      return (isSealed ? builder.sealedChannel(callerKey(KEY, caller), { caller }) : builder)
        .build();
    },
    fileOf: (url: string) => `${folder.path}/${url.split("/").at(-1)}`,
    async [Symbol.asyncDispose]() {
      await running.stop({ timeout: 500 });
      await folder[Symbol.asyncDispose]();
    },
  };
}
