// What the fleet's server must still know after a restart, in SQLite.

import type { DatabaseSync } from "node:sqlite";

export type Action = "report" | "update" | "send log" | "console" | "rest";
export type Command = { id: number; action: Action };
export type Reading = { device: string; pressure: number };

export class FleetState {
  constructor(private readonly db: DatabaseSync) {
    db.exec(`
      CREATE TABLE IF NOT EXISTS devices (name TEXT PRIMARY KEY, code TEXT, fingerprint TEXT);
      CREATE TABLE IF NOT EXISTS readings (device TEXT NOT NULL, pressure REAL NOT NULL);
      CREATE TABLE IF NOT EXISTS commands (id INTEGER PRIMARY KEY, action TEXT NOT NULL, device TEXT);
    `);
  }

  invite(name: string, code: string): void {
    this.db.prepare("REPLACE INTO devices (name, code) VALUES (?, ?)").run(name, code);
  }

  /** Spends a one-time code. Returns whether it was valid. */
  enrol(code: string, fingerprint: string): boolean {
    const sql = "UPDATE devices SET code = NULL, fingerprint = ? WHERE code = ?";
    return this.db.prepare(sql).run(fingerprint, code).changes > 0;
  }

  revoke(name: string): void {
    this.db.prepare("DELETE FROM devices WHERE name = ?").run(name);
  }

  nameOf(fingerprint: string): string | undefined {
    const row = this.db.prepare("SELECT name FROM devices WHERE fingerprint = ?").get(fingerprint);
    return row?.name as string | undefined;
  }

  /** One statement stores the whole batch, or none of it. */
  addReadings(batch: Reading[]): void {
    const sql =
      "INSERT INTO readings SELECT value ->> 'device', value ->> 'pressure' FROM json_each(?)";
    this.db.prepare(sql).run(JSON.stringify(batch));
  }

  readings(): Reading[] {
    return this.db.prepare("SELECT device, pressure FROM readings").all() as Reading[];
  }

  /** With no device, the command is for all. */
  addCommand(action: Action, device: string | null = null): void {
    this.db.prepare("INSERT INTO commands (action, device) VALUES (?, ?)").run(action, device);
  }

  commandAfter(id: number, device: string): Command | undefined {
    const sql = `SELECT id, action FROM commands WHERE id > ? AND (device IS NULL OR device = ?)
      ORDER BY id LIMIT 1`;
    return this.db.prepare(sql).get(id, device) as Command | undefined;
  }
}
