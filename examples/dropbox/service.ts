// The server. It holds the offline key's public half only, so it cannot read what it has stored.

import { reply, RouteGroup, sealedChannel, Server, ServerMechanism } from "@toolkit-zero/core";
import { publicKeyServer, sealStreamFor } from "@toolkit-zero/core/public-key";
import { z } from "zod";

export type Dropbox = ReturnType<typeof createDropbox>;

interface Settings {
  secretKey: string;
  offlineKey: string;
  folder: string;
  html: string;
  script: string;
}

// The id is in the query, which is sealed. In the path, a proxy could see it and replace the drop.
const Drop = z.object({ id: z.string().regex(/^[\da-f]{32}$/) });
const Note = z.object({
  message: z.string().max(20_000),
  fileName: z.string().max(255).optional(),
});

// The return type is inferred on purpose: it is the list of routes.
export function createDropbox({ secretKey, offlineKey, folder, html, script }: Settings) {
  async function store(name: string, data: ReadableStream<Uint8Array>) {
    const partial = await Deno.makeTempFile({ dir: folder });
    try {
      await Deno.writeFile(partial, data.pipeThrough(sealStreamFor(offlineKey)));
      await Deno.rename(partial, `${folder}/${name}.age`);
    } catch (error) {
      await Deno.remove(partial);
      throw error;
    }
    return reply.status(204);
  }

  const drops = new RouteGroup("/drops")
    .use(sealedChannel(publicKeyServer(secretKey)))
    .mechanism(
      ServerMechanism.put("/file").query(Drop).bodyLimit(256 * 2 ** 20)
        .onconnect(({ id }, { request }) =>
          store(`${id}.file`, request.body ?? new Blob([]).stream())
        ),
    )
    .mechanism(
      ServerMechanism.put("/note").json(Note).query(Drop)
        .onconnect((note, { id }) =>
          store(`${id}.note`, new Blob([JSON.stringify(note)]).stream())
        ),
    );

  const policy = {
    "content-security-policy": "default-src 'self'; style-src 'unsafe-inline'; img-src data:",
  };
  return new Server().mechanism(drops)
    .mechanism(ServerMechanism.get("/").onconnect(() => reply.html(html, { headers: policy })))
    .mechanism(
      ServerMechanism.get("/page.js").onconnect(() =>
        reply.text(script, { headers: { "content-type": "text/javascript; charset=utf-8" } })
      ),
    );
}
