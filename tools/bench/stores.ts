// A server's rate with each kind of store, and what the databases can do alone.

import { postgresFolder, startPostgres } from "../../tests/support/postgres.ts";
import { run, tempFolder } from "../../tests/support/process.ts";
import { startRedis } from "../../tests/support/redis.ts";
import { warmed } from "./fleet.ts";
import { channelEcho } from "./http.ts";
import { type Load, startContender } from "./load.ts";
import { interleave, report } from "./rounds.ts";

const keyed = (path = "/idempotent"): Load =>
  channelEcho(
    path,
    undefined,
    undefined,
    () => ({ "idempotency-key": crypto.randomUUID() }),
  );

export async function stores(): Promise<void> {
  await using folder = await tempFolder();
  await using redis = await startRedis();
  await using postgres = await startPostgres();
  await using alone = await startContender("fleet");
  await using onRedis = await startContender("fleet", { REDIS: redis.url });
  await using onSqlite = await startContender("fleet", { SQLITE: `${folder.path}/full.db` });
  await using unsynced = await startContender("fleet", {
    SQLITE: `${folder.path}/normal.db`,
    SYNCHRONOUS: "NORMAL",
  });
  await using onPostgres = await startContender("fleet", { POSTGRES: postgres.url });
  const rates = await interleave({
    "in memory": await warmed(alone.port, channelEcho()),
    "idempotent, in memory": await warmed(alone.port, keyed()),
    "the floor of idempotent": await warmed(alone.port, keyed("/records")),
    "with Redis": await warmed(onRedis.port, channelEcho()),
    "idempotent, with Redis": await warmed(onRedis.port, keyed()),
    "with SQLite": await warmed(onSqlite.port, channelEcho()),
    "with SQLite, synchronous = NORMAL": await warmed(unsynced.port, channelEcho()),
    "with Postgres": await warmed(onPostgres.port, channelEcho()),
  });
  for (const name of Object.keys(rates).slice(1)) report("The channel", rates, [name, "in memory"]);
  report(
    "One INSERT",
    await interleave({
      "in transaction()": await warmed(onPostgres.port, keyed("/transaction")),
      "in a bare transaction": await warmed(onPostgres.port, keyed("/bare-transaction")),
    }),
  );
  console.log(`Redis alone, in pipelines of 16: ${await redisAlone(redis.port)} claims/s`);
  console.log(
    `Postgres alone, in batches of 16: ${await postgresAlone(postgres.url, folder.path)} claims/s`,
  );
}

async function redisAlone(port: number): Promise<number> {
  const flags = `-p ${port} -n 200000 -r 100000000 -c 32 -P 16 --csv`;
  const command = "SET id:__rand_int__ mine NX PX 60001";
  const { stdout } = await run("redis-benchmark", `${flags} ${command}`.split(" "));
  return Math.round(Number(stdout.split("\n")[1]!.split('","')[1]));
}

async function postgresAlone(url: string, folder: string): Promise<number> {
  await Deno.writeTextFile(
    `${folder}/claims.sql`,
    `INSERT INTO veil_replay SELECT gen_random_uuid(), '', now() + interval '2 minutes'
     FROM generate_series(1, 16) ON CONFLICT DO NOTHING RETURNING id`,
  );
  const flags = ["-n", "-c", "8", "-T", "5", "-f", `${folder}/claims.sql`, url];
  const { stdout } = await run(`${postgresFolder}/pgbench`, flags);
  return Math.round(16 * Number(/tps = ([\d.]+)/.exec(stdout)![1]));
}
