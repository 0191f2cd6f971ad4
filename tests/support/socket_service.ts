// An ordinary WebSocket service, made with the package `ws`.

import { once } from "node:events";

type Request = { url: string; headers: Record<string, string> };

/** It echoes, unless `setUp` gives it other work. "close N" closes it, and "drop" cuts it. */
export async function startSocketService(setUp?: (server: never) => unknown) {
  // Loaded here, because it reads the environment as it loads.
  const { WebSocketServer } = await import("ws");
  const server = new WebSocketServer({
    host: "127.0.0.1",
    port: 0,
    handleProtocols: (offered: Set<string>) => [...offered].at(-1)!,
    verifyClient: ({ req }: { req: Request }) => req.url !== "/private",
  });
  const [requests, closes] = [[] as Request[], [] as [number, string][]];
  server.on(
    "connection",
    (socket: InstanceType<typeof import("ws").WebSocket>, request: Request) => {
      requests.push(request);
      socket.on("close", (code: number, reason: unknown) => closes.push([code, `${reason}`]));
      if (setUp) return;
      socket.on("message", (data: Uint8Array, binary: boolean) => {
        const code = /^close (\d+)$/.exec(`${data}`)?.[1];
        if (code) socket.close(Number(code), "é");
        else if (`${data}` === '"drop"') socket.terminate();
        else socket.send(data, { binary });
      });
    },
  );
  setUp?.(server as never);
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${Object(server.address()).port}`,
    requests,
    closes,
    async [Symbol.asyncDispose]() {
      for (const socket of server.clients) socket.terminate();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
