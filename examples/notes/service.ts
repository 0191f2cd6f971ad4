// The routes. The command-line client imports their type, and none of their code.

import { createHash, timingSafeEqual } from "node:crypto";
import {
  HttpError,
  type Middleware,
  reply,
  RouteGroup,
  Server,
  ServerMechanism,
  Status,
} from "@toolkit-zero/core/server";
import { z } from "zod";
import type { NoteStore } from "./store.ts";

export type NotesService = ReturnType<typeof createService>;

function bearer(token: string): Middleware {
  // Digests have one length, so comparing them shows nothing of the token's.
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  const expected = digest(`Bearer ${token}`);
  return ({ request }, next) => {
    if (timingSafeEqual(digest(request.headers.get("authorization") ?? ""), expected)) {
      return next();
    }
    throw new HttpError(Status.Unauthorized, "The bearer token is missing or wrong", {
      headers: { "www-authenticate": "Bearer" },
    });
  };
}

// The return type is inferred on purpose: it is the list of routes.
export function createService(store: NoteStore, secrets: { token: string; key: string }) {
  const { token, key } = secrets;
  const notes = new RouteGroup("/notes")
    .use(bearer(token))
    .mechanism(
      ServerMechanism.post("/").encryption(key, z.object({ text: z.string().min(1) }))
        .onconnect(({ text }) => reply.sealed(store.add(text), { status: Status.Created })),
    )
    .mechanism(
      ServerMechanism.get("/").encryptedQuery(key, z.object({ containing: z.string() }))
        .onconnect(({ containing }) =>
          reply.sealed(store.list().filter(({ text }) => text.includes(containing)))
        ),
    )
    .mechanism(
      // Sealed though it has nothing to hide, so that it cannot be forged or replayed.
      ServerMechanism.delete("/:id").encryptedQuery(key, z.null()).onconnect((_, { params }) => {
        if (!store.remove(params.id)) throw new HttpError(Status.NotFound, "No note has this id");
        return reply.status(Status.NoContent);
      }),
    );
  return new Server({ replay: {} }).mechanism(notes);
}
