import { transfer } from "../../tests/support/transfer.ts";
import { interleave, report } from "./rounds.ts";

export async function files(): Promise<void> {
  for (const direction of ["up", "down"]) {
    const runs: { client: number; server: number }[] = [];
    const sealed = async (isSlow = false): Promise<number> => {
      const run = await transfer("sealed", direction, 1024, isSlow);
      runs.push(run);
      return run.rate;
    };
    const peaks = (): string => {
      const [client, server] = (["client", "server"] as const)
        .map((side) => (Math.max(...runs.map((run) => run[side])) / 1e6).toFixed(0));
      runs.length = 0;
      return `client ${client} MB, server ${server} MB`;
    };
    const plain = async (): Promise<number> => (await transfer("plain", direction, 1024)).rate;
    report(
      `1 GiB ${direction}, in MiB`,
      await interleave({ "through the channel": sealed, plain }),
    );
    console.log(`  highest peaks: ${peaks()}`);
    await sealed(true);
    console.log(`  with a slow reader: ${peaks()}`);
  }
}
