import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Client, ClientError, type RequestBuilder, Target } from "../../client/mod.ts";
import { isolatesConnections } from "../../internal/runtime/send_once.ts";
import { KEY } from "../support/data.ts";
import { hangingUp } from "../support/hanging_up.ts";
import { systemTest } from "../support/needs.ts";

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
      // An older Deno can send an empty body once only as a chunked one.
      if (call !== calls[2] || isolatesConnections()) {
        assertMatch(peer.heads[0]!, /content-length: \d/);
      }
    }
  },
);
