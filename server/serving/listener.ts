import { checkDuration } from "../../internal/limits.ts";
import { typeName } from "../../internal/type_name.ts";
import { assertOptions } from "../../internal/options.ts";
import { type Address, Socket } from "./socket.ts";

/** A bound port that no server answers yet. Requests that arrive early wait. */
export interface Listener extends AsyncDisposable {
  /** The address that was bound. */
  readonly addr: Deno.NetAddr;
  /** Frees the port. It is needed only for a listener that is never served. */
  close(): Promise<void>;
}

/** How to stop. */
export interface StopOptions {
  /**
   * How long, in ms, requests in flight may take before they are cut.
   * @default {10000}
   */
  timeout?: number;
}

const SOCKET = Symbol("socket");

export function stopTimeout(options?: StopOptions): number {
  assertOptions(options, "timeout");
  return checkDuration(options?.timeout ?? 10_000, "timeout");
}

export function createListener(address: Address): Listener {
  const socket = new Socket(address);
  const close = (): Promise<void> => socket.close(stopTimeout());
  const listener = { addr: socket.addr, close, [Symbol.asyncDispose]: close };
  return Object.defineProperty(listener, SOCKET, { value: socket });
}

export function socketOf(listener: Listener): Socket {
  const socket = Object(listener)[SOCKET];
  if (socket !== undefined) return socket;
  throw new TypeError(`Cannot serve from ${typeName(listener)}: use a listener from Server.bind`);
}

export function checkStop(stop: AbortSignal | PromiseLike<unknown>): void {
  if (stop instanceof AbortSignal || typeof stop?.then === "function") return;
  throw new TypeError(`Cannot wait for ${typeName(stop)}: expected an AbortSignal or a promise`);
}

/** Settles when the signal is aborted or the promise settles. */
export function whenStopped(stop: AbortSignal | PromiseLike<unknown>): PromiseLike<unknown> {
  if (!(stop instanceof AbortSignal)) return stop;
  if (stop.aborted) return Promise.resolve();
  return new Promise((resolve) => stop.addEventListener("abort", resolve, { once: true }));
}
