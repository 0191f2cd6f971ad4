import { assertEquals } from "@std/assert";
import { sealToken } from "../../veil/mod.ts";
import { findProgram, testsNeeding } from "../support/needs.ts";
import { denoOutput, run, tempFolder } from "../support/process.ts";

for (const runtime of ["node", "bun"]) {
  const path = findProgram(runtime, `${runtime}.exe`);
  testsNeeding(runtime, path)(`veil, the client and server.fetch work on ${runtime}`, async () => {
    await using folder = await tempFolder();
    const bundle = `${folder.path}/portable.mjs`;
    await denoOutput(["bundle", "-o", bundle, "tests/package/scripts/portable.ts"]);
    const { code, stdout, stderr } = await run(path!, [
      bundle,
      sealToken("é".repeat(5000), "from Deno"),
    ]);
    assertEquals([code, stdout], [0, "all passed"], stderr.slice(-3000));
  });
}
