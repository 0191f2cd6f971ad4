// Waits for a client's WebSocket to open.

import type { Link } from "./link.ts";
import { PlainLink } from "./plain_link.ts";

/**
 * Calls `start` at the socket's first `event`, and gives what that gives. It is called within the
 * event, so that it can listen for the very next message. A failure closes the socket.
 */
export function whenReady<T>(
  socket: WebSocket,
  event: "onopen" | "onmessage",
  signal: AbortSignal,
  start: (data: unknown) => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => fail(signal.reason);
    function fail(error: unknown): void {
      signal.removeEventListener("abort", abort);
      socket[event] = null;
      reject(error);
      if (socket.readyState < 2) socket.close();
    }
    signal.addEventListener("abort", abort);
    socket.onerror = socket.onclose = (event: Event) =>
      fail(new Error((event as ErrorEvent).message || "the WebSocket did not open"));
    socket[event] = (event: Event) => {
      signal.removeEventListener("abort", abort);
      try {
        resolve(start((event as MessageEvent).data));
      } catch (error) {
        fail(error);
      }
    };
  });
}

export function openPlain(socket: WebSocket, limit: number, signal: AbortSignal): Promise<Link> {
  return whenReady(socket, "onopen", signal, () => new PlainLink(socket, limit));
}
