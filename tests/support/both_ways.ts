import { ClientBuilder, Target } from "../../client/mod.ts";
import { sealedChannel, type ServerOptions } from "../../server/mod.ts";
import { KEY } from "./data.ts";
import { serverWith } from "./http.ts";
import { systemTest } from "./needs.ts";

export function setUp(isSealed: boolean) {
  const builderAt = (port: number) => {
    const builder = new ClientBuilder(Target.Localhost(port));
    return isSealed ? builder.sealedChannel(KEY) : builder;
  };
  /** Serves the routes on a socket, and gives a client for them. */
  function serve(routes: object | object[], options?: ServerOptions, port = 0) {
    const server = serverWith(routes, options);
    if (isSealed) server.use(sealedChannel(KEY));
    const running = server.serveManaged({ port });
    const builder = builderAt(running.addr.port);
    const stop = () => running.stop({ timeout: 2000 });
    return { server, running, builder, client: builder.build(), [Symbol.asyncDispose]: stop };
  }
  return { isSealed, builderAt, serve };
}

/** Runs a test without the channel, and again with it. */
export function testBothWays(name: string, fn: (way: ReturnType<typeof setUp>) => Promise<void>) {
  systemTest(`${name} (plain)`, () => fn(setUp(false)));
  systemTest(`${name} (channel)`, () => fn(setUp(true)));
}
