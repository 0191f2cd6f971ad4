import { applyLoad, lastOf, residentMegabytes, startContender } from "./load.ts";

export async function memory(): Promise<void> {
  console.log("Resident MB after 0.25, 0.5, 1 and 2 million GETs, 100 routes");
  for (const name of ["ours", "hono", "bare"]) {
    // A first start fills the compile cache, which would otherwise count against the contender.
    await (await startContender(name, { GET_ONLY: "1" }))[Symbol.asyncDispose]();
    await using server = await startContender(name, { GET_ONLY: "1" });
    const samples = [];
    let count = 0;
    for (const goal of [0.25e6, 0.5e6, 1e6, 2e6]) {
      while (count < goal) count += (await applyLoad(server.port, lastOf(100))).count;
      samples.push(await residentMegabytes(server.pid));
    }
    console.log(`  ${samples.join(", ")} ${name}`);
  }
}
