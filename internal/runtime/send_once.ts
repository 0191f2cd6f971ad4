// When a reused connection closes, Deno sends the request again, unless its body is a stream. It takes
// a Blob for one, and still states its length; but not that of an empty one, which goes chunked.

import type { Bytes } from "../bytes.ts";

/** Whether a request on a new connection leaves once. Only the version tells, short of losing one. */
export function isolatesConnections(version = globalThis.Deno?.version.deno): boolean {
  const [major = 0, minor = 0, patch = 0] = version?.split(".").map((part) => parseInt(part)) ?? [];
  return major === 2 && (minor > 9 || (minor === 9 && patch >= 6));
}

/** Sends a POST or a PATCH so that it leaves once. This travels to the blocking thread as source text. */
export async function sendOnce(
  send: (url: string, init: RequestInit) => Response | Promise<Response>,
  url: string,
  init: RequestInit & { body?: Bytes | string },
  canIsolate: boolean,
  toBlob = (body: Bytes | string): Blob => new Blob([body]),
): Promise<Response> {
  const { method, body } = init;
  if ((method !== "POST" && method !== "PATCH") || typeof Deno === "undefined") {
    return await send(url, init);
  }
  if (body?.length || !canIsolate || "client" in init && init.client) {
    return await send(url, { ...init, body: toBlob(body ?? "") });
  }
  // Some servers insist on a length, and a connection of its own keeps that.
  const client = Deno.createHttpClient({});
  try {
    return await send(url, { ...init, client } as RequestInit);
  } finally {
    client.close();
  }
}
