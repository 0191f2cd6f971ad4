// What the SQL stores share: commands that go together, and the sweep of old rows.

import { withinStoreTimeout } from "../../internal/limits.ts";

const MAX_BATCH = 1000;
/** The most rows of one table that one sweep deletes, so that no request waits long behind it. */
export const MAX_SWEPT = 5000;
export const TABLES = ["veil_replay", "veil_idempotency", "veil_sessions"] as const;

/**
 * Gathers the items that arrive together, or while `run` is busy, into one call of `run`. A database
 * waits for its disk at each commit, so it takes several times as many claims in batches.
 */
export function batching<Item, Result>(
  run: (items: Item[]) => Promise<Result[]>,
): (item: Item) => Promise<Result> {
  const waiting: { item: Item; resolve(result: Result): void; reject(error: unknown): void }[] = [];
  let isBusy = false;
  async function work(): Promise<void> {
    isBusy = true;
    while (waiting.length > 0) {
      await new Promise((resolve) => (globalThis.setImmediate ?? setTimeout)(resolve));
      const batch = waiting.splice(0, MAX_BATCH);
      try {
        const results = await withinStoreTimeout(
          run(batch.map(({ item }) => item)),
          "reach the database",
        );
        batch.forEach(({ resolve }, at) => resolve(results[at]!));
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    isBusy = false;
  }
  return (item) =>
    new Promise((resolve, reject) => {
      waiting.push({ item, resolve, reject });
      if (!isBusy) work();
    });
}

/**
 * Gives a function to call at each write. It starts `sweep` once a second at most, or at once if the
 * last one left rows behind. So there is no timer to stop. `sweep` gives how many rows it deleted.
 */
export function sweeping(sweep: (table: string) => Promise<number>): () => void {
  let dueAt = 0;
  async function run(): Promise<void> {
    let most = 0;
    // A sweep that fails does no harm, since every statement checks the expiry itself.
    for (const table of TABLES) most = Math.max(most, await sweep(table).catch(() => 0));
    dueAt = most < MAX_SWEPT ? performance.now() + 1000 : 0;
  }
  return () => {
    if (performance.now() < dueAt) return;
    // If this sweep hangs, another starts after a minute.
    dueAt = performance.now() + 60_000;
    run();
  };
}
