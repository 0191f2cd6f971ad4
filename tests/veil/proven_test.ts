import { assert, assertEquals, assertRejects } from "@std/assert";
import { callerKey, ClientError, reply, sealedChannel, ServerMechanism } from "../../mod.ts";
import { provenCallers, provenKeys } from "../../veil/proven.ts";
import { Recent } from "../../veil/recent.ts";
import { direct, serverWith } from "../support/http.ts";

Deno.test("a cache is bounded, and keeps what is in use", () => {
  const cache = new Recent<number>(10);
  for (let count = 0; count < 100; count++) {
    cache.set(`${count}`, count);
    assertEquals(cache.get("0"), 0);
  }
  assertEquals(cache.get("50"), undefined);
});

Deno.test("only a proven caller's key is kept, and that outlives no change of the master", async () => {
  const master = new Uint8Array(32).fill(1);
  const server = serverWith(ServerMechanism.get("/").onconnect(() => reply())).use(
    sealedChannel((name) => callerKey(master, name)),
  );
  const get = (key: string, caller: string) =>
    direct(server).sealedChannel(key, { caller }).build().get("/").send();
  const key = callerKey(master, "pump");
  await get(key, "pump");
  for (let count = 0; count < 600; count++) {
    await assertRejects(() => get("guess", `stranger ${count}`), ClientError);
  }
  assert(provenKeys.get(key) && provenCallers.get("pump") && !provenCallers.get("stranger 599"));
  master.fill(2);
  await assertRejects(() => get(key, "pump"), ClientError, "403");
});
