import { assertEquals } from "@std/assert";
import { listApi } from "../../tools/api/list.ts";
import { systemTest } from "../support/needs.ts";
import { pathOf } from "../support/process.ts";

systemTest("the public API is what tools/api/api.txt lists", async () => {
  assertEquals(
    (await listApi(pathOf("."))).split("\n"),
    (await Deno.readTextFile(pathOf("tools/api/api.txt"))).split("\n"),
    "The public API has changed. If that is meant, and breaks nothing, run: deno task api",
  );
});
