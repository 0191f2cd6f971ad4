// One of the servers of the soak on Postgres. It takes its port and the database's URL.

import { Pool } from "pg";
import { callerKey, reply, sealedChannel, Server, ServerMechanism } from "../../../mod.ts";
import { postgresStores } from "../../../stores.ts";
import { delay } from "../../support/clock.ts";

const [port, connectionString] = Deno.args;
const stores = await postgresStores(new Pool({ connectionString, max: 30 }).on("error", () => {}));
new Server({ publicPrefix: "/api", stores, onError: () => {} })
  .use(sealedChannel((name) => callerKey("master", name)))
  .mechanism(
    ServerMechanism.post("/readings").use(stores.transaction()).json<number>()
      .onconnect(async (number, { provided: { db, caller } }) => {
        const insert = "INSERT INTO readings (reading) VALUES ($1) RETURNING id";
        const { rows } = await db.query(insert, [`${caller} ${number}`]);
        // Long enough for a kill to catch some between the write and the commit.
        await delay(30);
        return reply.json(rows[0]);
      }),
  )
  .serveManaged({ port: Number(port) });
console.log(`port ${port}`);
