import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { AsyncLocalStorage } from "node:async_hooks";
import { callerKey, ClientBuilder, Target } from "../../mod.ts";
import { delay, until } from "../support/clock.ts";
import { pattern, SEEDED } from "../support/data.ts";
import { freePort } from "../support/http.ts";
import { findProgram, testsNeeding } from "../support/needs.ts";
import { startNginx } from "../support/nginx.ts";
import { postgresFolder, startPostgres } from "../support/postgres.ts";
import { startServer, tempFolder } from "../support/process.ts";
import { redisPath, startRedis } from "../support/redis.ts";
import { startRelay } from "../support/relay.ts";

const [DEVICES, READINGS, COMMANDS] = [50, 40, 30];
const FIRMWARE = pattern(400_000);
const DAY = 86_400_000;

/** Cuts a fifth of the exchanges, at a byte that they are sure to reach. */
async function cuttingAFifth() {
  const numbers = await fc.sample(fc.noBias(fc.nat(999)), { ...SEEDED, numRuns: 30_000 });
  const random = () => (numbers.pop() ?? 999) / 1000;
  return (line: string) => {
    if (random() >= 0.2) return undefined;
    const down = line.includes("firmware") ? 100_000 : line.includes("commands") ? 800 : 250;
    return random() < 0.5
      ? { up: Math.floor(random() * 350), down: Infinity }
      : { up: Infinity, down: Math.floor(random() * down) };
  };
}

/** Gives each device its own `Date.now`. */
function wrongClocks() {
  const [offsets, real] = [new AsyncLocalStorage<number>(), Date.now];
  Date.now = () => real() + (offsets.getStore() ?? 0);
  return { run: offsets.run.bind(offsets), [Symbol.dispose]: () => void (Date.now = real) };
}

testsNeeding("nginx and redis-server", findProgram("nginx") && redisPath)(
  "a fleet with wrong clocks loses and repeats nothing, through cuts and a server's death",
  async () => {
    await using folder = await tempFolder();
    await Deno.writeFile(`${folder.path}/firmware`, FIRMWARE);
    await using redis = await startRedis();
    const start = (port: number) =>
      startServer("tests/system/scripts/soak_server.ts", [
        `${port}`,
        `${redis.port}`,
        `${folder.path}/firmware`,
      ]);
    await using doomed = await start(freePort());
    await using other = await start(freePort());
    await using nginx = await startNginx([doomed.port, other.port]);
    await using relay = startRelay(nginx.port, await cuttingAFifth());
    const signal = AbortSignal.timeout(150_000);
    const [stored, unknown] = [[] as string[], [] as string[]];

    async function device(name: string) {
      const client = new ClientBuilder(Target.Remote(`http://127.0.0.1:${relay.port}/api`))
        .sealedChannel(callerKey("master", name), { caller: name }).retry(20).timeout(120_000)
        .build();
      async function report() {
        for (let number = 0; number < READINGS; number++) {
          await client.post("/readings").json(number).idempotencyKey().signal(signal).send().then(
            () => stored.push(`${name} ${number}`),
            (error) =>
              error.body?.outcome === "unknown"
                ? unknown.push(`${name} ${number}`)
                : Promise.reject(error),
          );
        }
      }
      const [commands, image] = await Promise.all([
        Array.fromAsync(client.get("/commands").signal(signal).events()),
        client.get("/firmware").signal(signal).stream().then((stream) =>
          new Response(stream).bytes()
        ),
        report(),
      ]);
      assertEquals(commands, Array.from({ length: COMMANDS }, (_, at) => at + 1));
      assert(image.toBase64() === FIRMWARE.toBase64());
    }

    using clocks = wrongClocks();
    const offsets = [-Date.now(), -DAY, -45_000, 0, 45_000, DAY];
    const fleet = Promise.all(
      Array.from(
        { length: DEVICES },
        (_, at) => clocks.run(offsets[at % offsets.length]!, () => device(`泵-${at}`)),
      ),
    );
    await Promise.race([fleet, until(() => stored.length > DEVICES * READINGS / 3)]);
    await doomed.stop("SIGKILL");
    await using _again = await start(doomed.port);
    await fleet;

    const client = await (await import("redis")).createClient({ url: redis.url }).connect();
    const [readings, takenBy] = [
      await client.lRange("readings", 0, -1),
      await client.hGetAll("taken by"),
    ];
    await client.close();
    assertEquals(stored.length + unknown.length, DEVICES * READINGS);
    assertEquals(new Set(readings).size, readings.length);
    assertEquals(readings.filter((one) => !unknown.includes(one)).sort(), stored.sort());
    // The kill may also come between the claim of a key and the handler's first step.
    assert(
      unknown.length <= DEVICES &&
        unknown.every((one) => Number(takenBy[one] ?? doomed.pid) === doomed.pid),
    );
    assert(relay.cuts > DEVICES * READINGS / 6, `Only ${relay.cuts} exchanges were cut`);
  },
);

testsNeeding("nginx and Postgres", findProgram("nginx") && postgresFolder)(
  "with transaction(), each reading is stored once through twelve kills and a crash of Postgres",
  async () => {
    await using postgres = await startPostgres();
    const pool = await postgres.pool();
    await pool.query("CREATE TABLE readings (id serial, reading text)");
    await using running = new AsyncDisposableStack();
    const start = async (port: number) =>
      running.use(
        await startServer("tests/system/scripts/transaction_server.ts", [`${port}`, postgres.url]),
      );
    const servers = await Promise.all([start(freePort()), start(freePort())]);
    await using nginx = await startNginx(servers.map(({ port }) => port));
    await using relay = startRelay(nginx.port, await cuttingAFifth());
    const signal = AbortSignal.timeout(200_000);
    const heard: { id: number; reading: string }[] = [];
    let isCalm = false;

    async function device(name: string) {
      const client = new ClientBuilder(Target.Remote(`http://127.0.0.1:${relay.port}/api`))
        .sealedChannel(callerKey("master", name), { caller: name }).retry(40).timeout(180_000)
        .build();
      for (let number = 0; number < READINGS || !isCalm; number++) {
        const { id } = await client.post("/readings").json(number).idempotencyKey().signal(signal)
          .send<{ id: number }>();
        heard.push({ id, reading: `${name} ${number}` });
      }
    }
    async function wreck() {
      const blows = fc.noBias(fc.tuple(fc.nat(1), fc.integer({ min: 20, max: 200 })));
      for (
        const [at, [side, more]] of (await fc.sample(blows, { ...SEEDED, numRuns: 12 })).entries()
      ) {
        const due = heard.length + more;
        while (heard.length < due) await delay(5), signal.throwIfAborted();
        await servers[side]!.stop("SIGKILL");
        servers[side] = await start(servers[side]!.port);
        if (at === 5) await postgres.restart();
      }
      isCalm = true;
    }

    using clocks = wrongClocks();
    await Promise.all([
      wreck(),
      ...Array.from(
        { length: DEVICES },
        (_, at) => clocks.run([-DAY, 0, 45_000][at % 3]!, () => device(`泵-${at}`)),
      ),
    ]);
    const { rows } = await pool.query("SELECT id, reading FROM readings ORDER BY id");
    assertEquals(rows, heard.sort((one, other) => one.id - other.id));
    // A write that was rolled back leaves a gap in the ids.
    assert(rows.at(-1).id > rows.length, "No kill came between a write and its commit");
  },
);
