// The fleet's server. Devices and the operator import its type, and none of its code.

import { serveFile } from "@std/http/file-server";
import { EventEmitter, once } from "node:events";
import {
  callerKey,
  idempotent,
  reply,
  RouteGroup,
  sealedChannel,
  Server,
  ServerMechanism,
} from "@toolkit-zero/core";
import { z } from "zod";

export type Fleet = ReturnType<typeof createFleet>;

const Reading = z.object({ pressure: z.number() });
const Command = z.object({ action: z.enum(["report", "update", "rest"]) });

// The return type is inferred on purpose: it is the list of routes.
export function createFleet(masterKey: string, operatorKey: string, firmwarePath: string) {
  const readings: { device: string; pressure: number }[] = [];
  const commands: ({ id: number } & z.infer<typeof Command>)[] = [];
  const revoked = new Set<string>();
  const news = new EventEmitter().setMaxListeners(0);

  async function* commandsAfter(lastId: number, signal: AbortSignal) {
    while (true) {
      const command = commands[lastId];
      if (command === undefined) await once(news, "change", { signal });
      else {
        yield command;
        lastId = command.id;
      }
    }
  }

  const devices = new RouteGroup("/")
    .use(sealedChannel((name) => revoked.has(name) ? undefined : callerKey(masterKey, name)))
    .mechanism(
      ServerMechanism.post("/readings").json(Reading).onconnect((reading, { provided }) => {
        readings.push({ device: provided.caller, ...reading });
        return reply.status(204);
      }),
    )
    .mechanism(
      ServerMechanism.get("/commands").onconnect(({ request }) => {
        const lastId = Number(request.headers.get("last-event-id"));
        return reply.events((signal) => commandsAfter(lastId, signal), {
          id: ({ id }) => id,
        });
      }),
    )
    .mechanism(
      ServerMechanism.get("/firmware").onconnect(({ request }) => serveFile(request, firmwarePath)),
    );

  const operator = new RouteGroup("/operator")
    .use(sealedChannel(operatorKey))
    .mechanism(ServerMechanism.get("/readings").onconnect(() => reply.json(readings)))
    .mechanism(
      ServerMechanism.post("/commands").json(Command).onconnect((command) => {
        commands.push({ id: commands.length + 1, ...command });
        news.emit("change");
        return reply.status(204);
      }),
    )
    .mechanism(
      ServerMechanism.delete("/devices/:name").onconnect(({ params }) => {
        revoked.add(params.name);
        return reply.status(204);
      }),
    );

  return new Server().use(idempotent()).mechanism(devices).mechanism(operator);
}
