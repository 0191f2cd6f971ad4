// Notes in SQLite, sealed at rest.

import { DatabaseSync } from "node:sqlite";
import { open, seal } from "@toolkit-zero/core/veil";

export interface Note {
  id: string;
  text: string;
  createdAt: Date;
}

export class NoteStore {
  readonly #database: DatabaseSync;
  readonly #key: string;

  constructor(path: string, key: string) {
    this.#key = key;
    this.#database = new DatabaseSync(path);
    this.#database.exec(
      "CREATE TABLE IF NOT EXISTS notes (id TEXT PRIMARY KEY, blob BLOB NOT NULL)",
    );
  }

  add(text: string): Note {
    const note = { id: crypto.randomUUID(), text, createdAt: new Date() };
    // The context ties a blob to its row: copied to another, it does not open.
    const blob = seal(note, this.#key, { context: `note ${note.id}` });
    this.#database.prepare("INSERT INTO notes VALUES (?, ?)").run(note.id, blob);
    return note;
  }

  list(): Note[] {
    return this.#database.prepare("SELECT id, blob FROM notes ORDER BY rowid").all()
      .map(({ id, blob }) => open<Note>(blob as Uint8Array, this.#key, { context: `note ${id}` }));
  }

  /** Says whether there was such a note. */
  remove(id: string): boolean {
    return this.#database.prepare("DELETE FROM notes WHERE id = ?").run(id).changes > 0;
  }

  [Symbol.dispose](): void {
    this.#database.close();
  }
}
