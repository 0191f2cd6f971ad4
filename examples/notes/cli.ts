import { ClientBuilder, ClientError, Target } from "@toolkit-zero/core/client";
import { requireEnv } from "./env.ts";
import type { NotesService } from "./service.ts";

const key = requireEnv("NOTES_KEY");
const port = Number(Deno.env.get("NOTES_PORT") ?? 8080);
const client = new ClientBuilder<NotesService>(Target.Localhost(port))
  .headers({ authorization: `Bearer ${requireEnv("NOTES_TOKEN")}` })
  .build();

const [command, ...words] = Deno.args;
const text = words.join(" ");
try {
  if (command === "add" && text) {
    console.log((await client.post("/notes").encryption({ text }, key).send()).id);
  } else if (command === "list") {
    const notes = await client.get("/notes").encryptedQuery({ containing: text }, key).send();
    for (const note of notes) console.log(note.id, note.createdAt.toISOString(), note.text);
  } else if (command === "remove" && text) {
    await client.delete("/notes/:id").params({ id: text }).encryptedQuery(null, key).send();
  } else {
    console.error("Usage: cli.ts add <text> | list [text] | remove <id>");
    Deno.exit(2);
  }
} catch (error) {
  if (!(error instanceof ClientError)) throw error;
  console.error(error.message);
  Deno.exit(1);
}
