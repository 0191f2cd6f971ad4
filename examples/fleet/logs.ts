// Takes the devices' logs with the tus project's server. Each upload belongs to the device that began it.

import { createHash } from "node:crypto";
import { type Context, HttpError } from "@toolkit-zero/core";
import { FileStore } from "@tus/file-store";
import { Server as TusServer } from "@tus/server";

export function logUploads(
  directory: string,
): (context: Context<{ caller: string }, { id?: string }>) => Promise<Response> {
  const owners = new WeakMap<Request, string>();
  const tus = new TusServer({
    path: "/logs",
    datastore: new FileStore({ directory }),
    maxSize: 2 ** 30,
    relativeLocation: true,
    namingFunction: (request) => `${owners.get(request)}-${crypto.randomUUID()}`,
  });
  return ({ request, params: { id }, provided }) => {
    const owner = createHash("sha256").update(provided.caller).digest("hex");
    if (id !== undefined && !new RegExp(`^${owner}-[\\da-f-]{36}$`).test(id)) {
      throw new HttpError(404, "No such upload");
    }
    owners.set(request, owner);
    return tus.handleWeb(request);
  };
}
