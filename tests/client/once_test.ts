import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Client, ClientError, type RequestBuilder, Target } from "../../client/mod.ts";
import { bytesOf, KEY, textOf } from "../support/data.ts";
import { systemTest } from "../support/needs.ts";

/** Answers GETs, and hangs up on anything else once it has read its head. */
function hangingUp() {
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

systemTest(
  "a POST or a PATCH leaves once, with its length, when a reused connection closes",
  async () => {
    const calls: ((client: Client) => RequestBuilder)[] = [
      (client) => client.post("/").json(1),
      (client) => client.patch("/").encryption(1, KEY),
      (client) => client.post("/"),
    ];
    for (const call of calls) {
      using peer = hangingUp();
      const client = new Client(Target.Localhost(peer.port));
      await client.get("/").send();
      assertEquals((await assertRejects(() => call(client).send(), ClientError)).kind, "transport");
      assertEquals(peer.heads.length, 1);
      assertMatch(peer.heads[0]!, /content-length: \d/);
    }
  },
);
