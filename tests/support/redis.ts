import { freePort } from "./http.ts";
import { findProgram, testsNeeding } from "./needs.ts";
import { start } from "./process.ts";

export const redisPath = findProgram("redis-server");

export const redisTest = testsNeeding("redis-server", redisPath);

export async function startRedis(more: string[] = []) {
  const port = freePort();
  const args = ["--bind", "127.0.0.1", "--port", String(port), "--save", "", ...more];
  return {
    ...await start(redisPath!, args, /Ready to accept/),
    port,
    url: `redis://127.0.0.1:${port}`,
  };
}
