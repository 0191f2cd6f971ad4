// What our server-sent events add to the standard, so that an end can be told from a cut.

export const FEED_TYPE = "text/event-stream";

/** The names of the events that close a feed. Those that carry values have none. */
export const Closing = { End: "end", Failure: "failure", Stop: "stop" } as const;

/** The comment that opens a feed, and says how often it sends a keep-alive. */
export function formatOpening(keepAlive: number): string {
  return `veil feed, keep-alive ${keepAlive}`;
}

/** The ms between keep-alives, or `undefined` if the comment is not our opening. */
export function parseOpening(comment: string): number | undefined {
  const [, interval] = /^veil feed, keep-alive ([\d.]+|Infinity)$/.exec(comment) ?? [];
  return interval === undefined ? undefined : Number(interval);
}
