// The routes. The command-line client imports their type, and none of their code.

import {
  callerKey,
  HttpError,
  reply,
  sealedChannel,
  Server,
  ServerMechanism,
  Status,
} from "@toolkit-zero/core";
import { z } from "zod";
import type { NoteStore } from "./store.ts";

export type NotesService = ReturnType<typeof createService>;

// The return type is inferred on purpose: it is the list of routes.
export function createService(store: NoteStore, masterKey: string) {
  return new Server()
    .use(sealedChannel((user) => callerKey(masterKey, user)))
    .mechanism(
      ServerMechanism.post("/notes").json(z.object({ text: z.string().min(1) }))
        .onconnect(({ text }, { provided }) =>
          reply.json(store.add(provided.caller, text), { status: Status.Created })
        ),
    )
    .mechanism(
      ServerMechanism.get("/notes").query(z.object({ containing: z.string() }))
        .onconnect(({ containing }, { provided }) =>
          reply.json(store.list(provided.caller).filter(({ text }) => text.includes(containing)))
        ),
    )
    .mechanism(
      ServerMechanism.delete("/notes/:id").onconnect(({ params, provided }) => {
        if (store.remove(provided.caller, params.id)) return reply.status(Status.NoContent);
        throw new HttpError(Status.NotFound, "No note has this id");
      }),
    );
}
