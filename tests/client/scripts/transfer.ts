// `transfer.ts serve` is a server. `transfer.ts PORT plain|sealed up|down MIB [slow]` is its client,
// which prints its rate and both processes' peak memory.

import {
  ClientBuilder,
  reply,
  RouteGroup,
  sealedChannel,
  Server,
  ServerMechanism,
  Target,
} from "../../../mod.ts";

const MIB = 2 ** 20;
const piece = crypto.getRandomValues(new Uint8Array(65536));

function source(mebibytes: number) {
  let left = mebibytes * 16;
  return new ReadableStream({ pull: (to) => left-- > 0 ? to.enqueue(piece.slice()) : to.close() });
}

/** A slow reader rests for 20 ms after each 4 MiB, and for a second at the start. */
async function count(stream: ReadableStream<Uint8Array>, isSlow: boolean) {
  let [length, restAt] = [0, 0];
  for await (const chunk of stream) {
    if ((length += chunk.length) < restAt || !isSlow) continue;
    await new Promise((resolve) => setTimeout(resolve, restAt === 0 ? 1000 : 20));
    restAt += 4 * MIB;
  }
  return length;
}

const peak = () =>
  Number(/VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1]) * 1024;

const [port, way, direction, size, slow] = Deno.args;
if (port === "serve") {
  const routes = <Group extends RouteGroup>(group: Group) =>
    group
      .mechanism(ServerMechanism.get("/peak").onconnect(() => reply.json(peak())))
      .mechanism(
        ServerMechanism.get("/:size").onconnect(({ params }) =>
          new Response(source(Number(params.size)))
        ),
      )
      .mechanism(
        ServerMechanism.put("/:pace").bodyLimit(2 ** 40).onconnect(async ({ request, params }) =>
          reply.json(await count(request.body!, params.pace === "slow"))
        ),
      );
  const server = new Server().mechanism(routes(new RouteGroup("/plain")))
    .mechanism(routes(new RouteGroup("/sealed").use(sealedChannel("key"))));
  console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
} else {
  const builder = new ClientBuilder(Target.Remote(`http://127.0.0.1:${port}/${way}`));
  const client = (way === "sealed" ? builder.sealedChannel("key") : builder).build();
  const start = performance.now();
  const bytes = direction === "up"
    ? await client.put(`/${slow ?? "fast"}`).body(source(Number(size))).onProgress(() => {}).send()
    : await count(await client.get(`/${size}`).onProgress(() => {}).stream(), slow !== undefined);
  const rate = Number(size) / (performance.now() - start) * 1000;
  console.log(
    JSON.stringify({ bytes, rate, client: peak(), server: await client.get("/peak").send() }),
  );
}
