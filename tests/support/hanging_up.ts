import { bytesOf, textOf } from "./data.ts";

/** Answers GETs, and hangs up on anything else once it has read its head. */
export function hangingUp() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const heads: string[] = [];
  const connections = new Set<Deno.Conn>();
  (async () => {
    for await (const connection of listener) {
      connections.add(connection);
      (async () => {
        for await (const chunk of connection.readable) {
          if (!textOf(chunk).startsWith("GET")) return heads.push(textOf(chunk));
          await connection.write(bytesOf("HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n"));
        }
      })().catch(() => {});
    }
  })();
  const close = () => [listener, ...connections].forEach((one) => one[Symbol.dispose]());
  return { heads, port: listener.addr.port, [Symbol.dispose]: close };
}
