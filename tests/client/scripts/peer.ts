import { z } from "zod";
import { HttpError, reply, Server, ServerMechanism } from "../../../server/mod.ts";
import { KEY } from "../../support/data.ts";
import { endless } from "../../support/http.ts";

let attempts = 0;
const { get, post } = ServerMechanism;
const { addr } = new Server({ replay: {} })
  .mechanism(get("/").onconnect(() => reply()))
  .mechanism(
    post("/json/:id").json().query(z.object({ n: z.number() }))
      .onconnect((body, query, { params, request }) =>
        reply.json([body, query, params, request.headers.get("x-a")])
      ),
  )
  .mechanism(post("/sealed").encryption(KEY).onconnect((value) => reply.sealed(value)))
  .mechanism(get("/sealed").encryptedQuery(KEY).onconnect((value) => reply.sealed(value)))
  .mechanism(get("/large").onconnect(() => new Response(new Uint8Array(40e6).fill(9))))
  .mechanism(get("/stall").onconnect(() => new Response(endless())))
  .mechanism(
    get("/flaky").onconnect(() => {
      if (++attempts % 2 === 1) throw new HttpError(503);
      return reply.text("second try");
    }),
  )
  .serveManaged({ port: 0 });
console.log(`port ${addr.port}`);
