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
      "CREATE TABLE IF NOT EXISTS user_notes (id TEXT PRIMARY KEY, user TEXT NOT NULL, blob BLOB NOT NULL)",
    );
  }

  add(user: string, text: string): Note {
    const note = { id: crypto.randomUUID(), text, createdAt: new Date() };
    // The context ties a blob to its row: copied to another, or given to another user, it does not open.
    const blob = seal(note, this.#key, { context: `note ${note.id} of ${user}` });
    this.#database.prepare("INSERT INTO user_notes VALUES (?, ?, ?)").run(note.id, user, blob);
    return note;
  }

  list(user: string): Note[] {
    return this.#database.prepare("SELECT id, blob FROM user_notes WHERE user = ? ORDER BY rowid")
      .all(user)
      .map(({ id, blob }) =>
        open<Note>(blob as Uint8Array, this.#key, { context: `note ${id} of ${user}` })
      );
  }

  /** Says whether the user had such a note. */
  remove(user: string, id: string): boolean {
    return this.#database.prepare("DELETE FROM user_notes WHERE id = ? AND user = ?").run(id, user)
      .changes > 0;
  }

  /** Gives a user the notes of a database that has no users, in its table `notes`. Says how many. */
  adopt(user: string): number {
    const database = this.#database;
    if (!database.prepare("SELECT 1 FROM sqlite_master WHERE name = 'notes'").get()) return 0;
    const rows = database.prepare("SELECT id, blob FROM notes ORDER BY rowid").all();
    for (const { id, blob } of rows) {
      const note = open<Note>(blob as Uint8Array, this.#key, { context: `note ${id}` });
      const sealed = seal(note, this.#key, { context: `note ${id} of ${user}` });
      database.prepare("INSERT OR IGNORE INTO user_notes VALUES (?, ?, ?)").run(
        note.id,
        user,
        sealed,
      );
    }
    database.exec("DROP TABLE notes");
    return rows.length;
  }

  [Symbol.dispose](): void {
    this.#database.close();
  }
}
