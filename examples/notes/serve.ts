import { requireEnv } from "./env.ts";
import { createService } from "./service.ts";
import { NoteStore } from "./store.ts";
import { Server } from "@toolkit-zero/core/server";

const masterKey = requireEnv("NOTES_MASTER_KEY");
using store = new NoteStore(Deno.args[0] ?? "notes.db", requireEnv("NOTES_STORAGE_KEY"));

const owner = Deno.env.get("NOTES_OWNER");
if (owner) console.log(`${store.adopt(owner)} notes with no user now belong to ${owner}`);

const interrupted = Promise.withResolvers<void>();
Deno.addSignalListener("SIGINT", () => interrupted.resolve());

const listener = Server.bind({ port: Number(Deno.env.get("NOTES_PORT") ?? 8080) });
console.log(`Serving notes on port ${listener.addr.port}`);
await createService(store, masterKey).serveFromListener(listener, interrupted.promise);
