import { ClientBuilder, ClientError, Target } from "@toolkit-zero/core/client";
import { requireEnv } from "./env.ts";
import type { NotesService } from "./service.ts";

const port = Number(Deno.env.get("NOTES_PORT") ?? 8080);
const client = new ClientBuilder<NotesService>(Target.Localhost(port))
  .sealedChannel(requireEnv("NOTES_KEY"), { caller: requireEnv("NOTES_USER") })
  .build();

const [command, ...words] = Deno.args;
const text = words.join(" ");
try {
  if (command === "add" && text) {
    console.log((await client.post("/notes").json({ text }).send()).id);
  } else if (command === "list") {
    const notes = await client.get("/notes").query({ containing: text }).send();
    for (const note of notes) console.log(note.id, note.createdAt, note.text);
  } else if (command === "remove" && text) {
    await client.delete("/notes/:id").params({ id: text }).send();
  } else {
    console.error("Usage: cli.ts add <text> | list [text] | remove <id>");
    Deno.exit(2);
  }
} catch (error) {
  if (!(error instanceof ClientError)) throw error;
  // What came sealed is kept out of the message, which might be logged.
  const detail = error.authentic ? Object(error.body).detail : undefined;
  console.error(detail ? `${error.message}: ${detail}` : error.message);
  Deno.exit(1);
}
