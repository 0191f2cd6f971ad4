import * as zero from "../../mod.ts";
import { publicKeyClient, publicKeyServer } from "../../public_key.ts";
import { KEY } from "./data.ts";
import { serverWith } from "./http.ts";
import { systemTest } from "./needs.ts";
import { DEVICE, SERVER } from "./sessions.ts";

export type Way = "plain" | "shared" | "session";

/** A route at this path whose every GET is answered with this socket. */
export const socketAt = (path: string, ...args: Parameters<typeof zero.reply.socket>) =>
  zero.ServerMechanism.get(path).onconnect(() => zero.reply.socket(...args));

export async function echo(socket: zero.MessageSocket) {
  for await (const message of socket) await socket.send(message);
}

/** Serves routes in one of the three ways. The caller is "pump" in the channel, until it is revoked. */
export function serveIn(
  way: Way,
  routes: object | object[],
  { before = [], after = [] }: { before?: zero.Middleware[]; after?: zero.Middleware[] } = {},
) {
  const callers = new Set(["pump"]);
  const server = serverWith(routes);
  const channels = {
    plain: () => [],
    shared: () => [zero.sealedChannel((name) => callers.has(name) ? KEY : undefined)],
    session: () => [
      zero.sealedChannel(publicKeyServer(SERVER.secretKey, { callers: () => [...callers][0] })),
    ],
  };
  for (const one of [...before, ...channels[way](), ...after]) server.use(one as zero.Middleware);
  const running = server.serveManaged({ port: 0 });
  const { port } = running.addr;
  const key: [string | zero.PublicKeyClient, { caller?: string }] = way === "session"
    ? [publicKeyClient(SERVER.publicKey, { secretKey: DEVICE.secretKey }), {}]
    : [KEY, { caller: "pump" }];
  function builderAt(at: number) {
    const builder = new zero.ClientBuilder(zero.Target.Localhost(at));
    return way === "plain" ? builder : builder.sealedChannel(...key);
  }
  return {
    server,
    running,
    callers,
    port,
    builderAt,
    client: builderAt(port).build(),
    url: `ws://127.0.0.1:${port}`,
    WebSocket: way === "plain" ? WebSocket : zero.sealedWebSocket(...key),
    [Symbol.asyncDispose]: () => running.stop({ timeout: 2000 }),
  };
}

export function testEachWay(
  name: string,
  fn: (way: Way) => Promise<void>,
  ways: Way[] = ["plain", "shared", "session"],
) {
  for (const way of ways) systemTest(`${name} (${way})`, () => fn(way));
}

/** Sends these once the socket is open, and gives all that came and how it closed. */
export function converse(socket: WebSocket, messages: Parameters<WebSocket["send"]>[0][] = []) {
  const got: unknown[] = [];
  socket.binaryType = "arraybuffer";
  socket.onopen = () => messages.forEach((message) => socket.send(message));
  socket.onmessage = ({ data }) => got.push(typeof data === "string" ? data : new Uint8Array(data));
  let error: Error | undefined;
  socket.onerror = (event) => error = (event as ErrorEvent).error;
  return new Promise<{ got: unknown[]; code: number; reason: string; error?: Error }>((resolve) =>
    socket.onclose = ({ code, reason }) => resolve({ got, code, reason, ...error && { error } })
  );
}
