// The fleet's server. Devices and the operator import its type, and none of its code.

import { serveFile } from "@std/http/file-server";
import { EventEmitter, once } from "node:events";
import type { DatabaseSync } from "node:sqlite";
import {
  compress,
  generateKey,
  HttpError,
  idempotent,
  reply,
  RouteGroup,
  sealedChannel,
  Server,
  ServerMechanism,
} from "@toolkit-zero/core";
import { publicKeyServer } from "@toolkit-zero/core/public-key";
import { sqliteStores } from "@toolkit-zero/core/stores";
import { z } from "zod";
import { Consoles } from "./consoles.ts";
import { logUploads } from "./logs.ts";
import { FleetState } from "./state.ts";

export type Fleet = Awaited<ReturnType<typeof createFleet>>;

const Reading = z.object({ pressure: z.number() });
const Command = z.object({ action: z.enum(["report", "update", "send log", "rest"]) });
const Line = z.object({ line: z.string() });

// The return type is inferred on purpose: it is the list of routes.
export async function createFleet(
  db: DatabaseSync,
  secretKey: string,
  operatorFingerprint: string,
  firmwarePath: string,
  logFolder: string,
) {
  const state = new FleetState(db);
  const news = new EventEmitter().setMaxListeners(0);

  async function* commandsAfter(lastId: number, device: string, signal: AbortSignal) {
    while (true) {
      const command = state.commandAfter(lastId, device);
      if (command === undefined) await once(news, "change", { signal });
      else {
        yield command;
        lastId = command.id;
      }
    }
  }

  const consoles = new Consoles();
  const logs = logUploads(logFolder);

  // Anyone may call this. The session proves the caller's key, and the code says which device it is.
  const enrol = ServerMechanism.post("/enrol").use(sealedChannel(publicKeyServer(secretKey)))
    .json(z.object({ code: z.string() })).onconnect(({ code }, { provided }) => {
      if (provided.caller === undefined || !state.enrol(code, provided.caller)) {
        throw new HttpError(403, "The code is not valid");
      }
      return reply.status(204);
    });

  const devices = new RouteGroup("/")
    .use(
      sealedChannel(publicKeyServer(secretKey, {
        callers: (fingerprint) => state.nameOf(fingerprint),
      })),
    )
    .mechanism(
      ServerMechanism.post("/readings").use(compress()).json(z.array(Reading)).onconnect(
        (batch, { provided }) => {
          state.addReadings(batch.map((reading) => ({ device: provided.caller, ...reading })));
          return reply.status(204);
        },
      ),
    )
    .mechanism(
      ServerMechanism.get("/commands").onconnect(({ request, provided }) => {
        const lastId = Number(request.headers.get("last-event-id"));
        return reply.events((signal) => commandsAfter(lastId, provided.caller, signal), {
          id: ({ id }) => id,
        });
      }),
    )
    .mechanism(
      ServerMechanism.get("/console").onconnect(({ provided }) =>
        reply.socket((socket) => consoles.attach(provided.caller, socket), {
          receives: Line,
          sends: Line,
        })
      ),
    )
    .mechanism(ServerMechanism.post("/logs").onconnect(logs))
    .mechanism(ServerMechanism.head("/logs/:id").onconnect(logs))
    .mechanism(ServerMechanism.patch("/logs/:id").onconnect(logs))
    .mechanism(
      ServerMechanism.get("/firmware").onconnect(({ request }) => serveFile(request, firmwarePath)),
    );

  const operator = new RouteGroup("/operator")
    .use(sealedChannel(publicKeyServer(secretKey, {
      callers: (fingerprint) => fingerprint === operatorFingerprint ? "operator" : undefined,
    })))
    .mechanism(
      ServerMechanism.post("/devices/:name").onconnect(({ params }) => {
        const code = generateKey();
        state.invite(params.name, code);
        return reply.json({ code });
      }),
    )
    .mechanism(
      ServerMechanism.get("/devices/:name/console").onconnect(({ params }) =>
        reply.socket(async (socket) => {
          // A device has no port to call, so it is asked to call back.
          state.addCommand("console", params.name);
          news.emit("change");
          await consoles.open(params.name, socket);
        }, { receives: Line, sends: Line })
      ),
    )
    .mechanism(ServerMechanism.get("/readings").onconnect(() => reply.json(state.readings())))
    .mechanism(
      ServerMechanism.post("/commands").json(Command).onconnect((command) => {
        state.addCommand(command.action);
        news.emit("change");
        return reply.status(204);
      }),
    )
    .mechanism(
      ServerMechanism.delete("/devices/:name").onconnect(({ params }) => {
        state.revoke(params.name);
        return reply.status(204);
      }),
    );

  // The replay check and the idempotency keys outlive a restart too.
  return new Server({ stores: await sqliteStores(db) }).use(idempotent()).mechanism(enrol)
    .mechanism(devices).mechanism(operator);
}
