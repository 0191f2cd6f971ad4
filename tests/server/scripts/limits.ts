// A server with the default limits, for tests and the benchmark to push against.

import { type } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { reply, Server, ServerMechanism } from "../../../server/mod.ts";
import { delay } from "../../support/clock.ts";
import { KEY } from "../../support/data.ts";

const fields = <T>(field: T) => Object.fromEntries([..."abcdefghij"].map((name) => [name, field]));
const SCHEMAS = {
  zod: z.array(z.object(fields(z.string()))),
  valibot: v.array(v.object(fields(v.string()))),
  arktype: type(fields("string" as const)).array(),
};

const server = new Server()
  .mechanism(ServerMechanism.post("/json").json().onconnect(() => reply()))
  .mechanism(
    ServerMechanism.post("/slow").json().onconnect(async (value) => {
      await delay(50);
      return reply.text(typeof value);
    }),
  )
  .mechanism(
    ServerMechanism.get("/peak").onconnect(() => {
      const status = Deno.readTextFileSync("/proc/self/status");
      return reply.json(Number(/VmHWM:\s+(\d+)/.exec(status)![1]) * 1024);
    }),
  );
for (const [name, schema] of Object.entries(SCHEMAS)) {
  server.mechanism(
    ServerMechanism.post(`/${name}`).encryption<unknown>(KEY, schema).onconnect(() => reply()),
  );
}
console.log(`port ${server.serveManaged({ port: 0 }).addr.port}`);
