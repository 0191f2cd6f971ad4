import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { HttpError, idempotent, reply, sealedChannel, ServerMechanism as M } from "../../mod.ts";
import { postgresStores } from "../../stores.ts";
import { delay, until } from "../support/clock.ts";
import { bytesOf, KEY } from "../support/data.ts";
import { ask, direct, outcome, serverWith } from "../support/http.ts";
import { postgresTest, startPostgres } from "../support/postgres.ts";

postgresTest(
  "a handler's writes and its reply's record commit together, or not at all",
  async (t) => {
    await using postgres = await startPostgres();
    const pool = await postgres.pool({ max: 4 });
    await pool.query(
      "CREATE TABLE orders (name text, serial int UNIQUE DEFERRABLE INITIALLY DEFERRED)",
    );
    const stores = await postgresStores(pool);
    type Db = Pick<typeof pool, "query">;
    let then: (db: Db) => unknown = () => {};
    const server = serverWith([
      M.post("/").use(stores.transaction()).onconnect(async ({ request, provided: { db } }) => {
        const name = await request.text();
        await db.query("INSERT INTO orders VALUES ($1)", [name]);
        const given = await then(db);
        return given instanceof Response ? given : reply.text(name, { status: 201 });
      }),
    ], { stores });
    // Plain `idempotent()` and other middleware before it must not get in its way.
    server.use(idempotent()).use((_, next) => next());
    const post = (name: string, key = name) =>
      outcome(
        ask(server, "/", {
          method: "POST",
          body: name,
          headers: key ? { "idempotency-key": key } : {},
        }),
      );
    const count = async (name: string) =>
      (await pool.query("SELECT FROM orders WHERE name = $1", [name])).rowCount;

    await t.step("repeats at once and later run once", async () => {
      then = () => delay(200);
      const answers = await Promise.all([post("a"), post("a"), post("a")]);
      assertEquals(answers.map((text) => text.slice(0, 3)).sort(), ["201", "409", "409"]);
      assertEquals([await post("a"), await count("a")], ["201 a", 1]);
      assertMatch(await post("other", "a"), /^422/);
    });

    const failing = (db: Db) => db.query("SELECT 1 / 0").catch(() => {});
    const failures: [string, (db: Db) => unknown, number][] = [
      ["a throw", () => Promise.reject(new Error("no")), 500],
      ["an HttpError", () => Promise.reject(new HttpError(409)), 409],
      ["a 5xx", () => reply.status(502), 502],
      ["a 429", () => reply.status(429, { headers: { "retry-after": "1" } }), 429],
      ["a success after a failed statement", failing, 500],
      [
        "a refusal after a failed statement",
        (db) => failing(db).then(() => reply.status(409)),
        409,
      ],
      [
        "a deferred constraint",
        (db) => db.query("INSERT INTO orders VALUES ('', 1), ('', 1)"),
        500,
      ],
      ["a restart of Postgres", () => postgres.restart(), 503],
    ];
    for (const [name, fail, status] of failures) {
      await t.step(`${name} rolls back, and frees the key`, async () => {
        then = fail;
        for (const key of [name, ""]) {
          assertEquals([parseInt(await post(name, key && `"${key}"`)), await count(name)], [
            status,
            0,
          ]);
        }
        then = () => {};
        assertEquals([
          await post(name, `"${name}"`),
          await post(name, `"${name}"`),
          await count(name),
        ], [`201 ${name}`, `201 ${name}`, 1]);
      });
    }

    await t.step(
      "a slow upload holds no connection, and db ends with its transaction",
      async () => {
        let kept!: Db;
        then = (db) => kept = db;
        const { readable, writable } = new TransformStream();
        const answer = outcome(ask(server, "/", { method: "POST", body: readable }));
        const writer = writable.getWriter();
        await writer.write(bytesOf("slow"));
        await delay(100);
        assertEquals(
          (await pool.query("SELECT FROM pg_stat_activity WHERE state = 'idle in transaction'"))
            .rowCount,
          0,
        );
        await writer.close();
        assertEquals([await answer, await count("slow")], ["201 slow", 1]);
        await assertRejects(
          () => kept.query("SELECT 1"),
          TypeError,
          "only while the handler runs",
        );
      },
    );

    await t.step("in the channel, many callers share a small pool", async () => {
      const sealed = serverWith([
        M.post("/").use(sealedChannel(() => KEY)).use(stores.transaction()).encryption<string>(KEY)
          .onconnect(async (name, { provided }) =>
            reply.sealed(
              (await provided.db.query("INSERT INTO orders VALUES ($1) RETURNING name", [name]))
                .rows,
            )
          ),
      ], { stores });
      const answers = await Promise.all(
        Array.from(
          { length: 200 },
          (_, at) =>
            direct(sealed).sealedChannel(KEY, { caller: `${at % 100}` }).retry(5).build().post("/")
              .encryption("é", KEY).idempotencyKey("k").send(),
        ),
      );
      assertEquals([answers, await count("é")], [Array(200).fill([{ name: "é" }]), 100]);
      await until(() => pool.idleCount === pool.totalCount);
    });
  },
);
