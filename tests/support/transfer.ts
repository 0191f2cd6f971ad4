import { denoOutput, startServer } from "./process.ts";

const SCRIPT = "tests/client/scripts/transfer.ts";

/** Moves that many MiB between two new processes. Gives MiB a second, and each one's peak in bytes. */
export async function transfer(
  way: "plain" | "sealed",
  direction: string,
  mebibytes: number,
  isSlow = false,
) {
  await using server = await startServer(SCRIPT, ["serve"]);
  const args = [String(server.port), way, direction, String(mebibytes), ...isSlow ? ["slow"] : []];
  const { bytes, ...figures } = JSON.parse(await denoOutput(["run", "-A", SCRIPT, ...args]));
  if (bytes !== mebibytes * 2 ** 20) throw new Error(`Only ${bytes} bytes arrived`);
  return figures as { rate: number; client: number; server: number };
}
