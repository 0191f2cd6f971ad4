// The fleet's server. Devices and the operator import its type, and none of its code.

import { serveFile } from "@std/http/file-server";
import { EventEmitter, once } from "node:events";
import {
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
import { z } from "zod";

export type Fleet = ReturnType<typeof createFleet>;

const Reading = z.object({ pressure: z.number() });
const Command = z.object({ action: z.enum(["report", "update", "rest"]) });

// The return type is inferred on purpose: it is the list of routes.
export function createFleet(secretKey: string, operatorFingerprint: string, firmwarePath: string) {
  const readings: { device: string; pressure: number }[] = [];
  const commands: ({ id: number } & z.infer<typeof Command>)[] = [];
  /** Devices' names, by one-time code and by the fingerprint of their keys. */
  const [invited, enrolled] = [new Map<string, string>(), new Map<string, string>()];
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

  // Anyone may call this. The session proves the caller's key, and the code says which device it is.
  const enrol = ServerMechanism.post("/enrol").use(sealedChannel(publicKeyServer(secretKey)))
    .json(z.object({ code: z.string() })).onconnect(({ code }, { provided }) => {
      const name = invited.get(code);
      if (name === undefined || provided.caller === undefined) {
        throw new HttpError(403, "The code is not valid");
      }
      invited.delete(code);
      enrolled.set(provided.caller, name);
      return reply.status(204);
    });

  const devices = new RouteGroup("/")
    .use(
      sealedChannel(publicKeyServer(secretKey, {
        callers: (fingerprint) => enrolled.get(fingerprint),
      })),
    )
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
    .use(sealedChannel(publicKeyServer(secretKey, {
      callers: (fingerprint) => fingerprint === operatorFingerprint ? "operator" : undefined,
    })))
    .mechanism(
      ServerMechanism.post("/devices/:name").onconnect(({ params }) => {
        const code = generateKey();
        invited.set(code, params.name);
        return reply.json({ code });
      }),
    )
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
        for (const [fingerprint, name] of enrolled) {
          if (name === params.name) enrolled.delete(fingerprint);
        }
        return reply.status(204);
      }),
    );

  return new Server().use(idempotent()).mechanism(enrol).mechanism(devices).mechanism(operator);
}
