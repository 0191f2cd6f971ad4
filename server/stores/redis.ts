// One way to send a command, through either of the two Redis clients.

/** The part of a client from `npm:redis` that the Redis stores use. */
export interface RedisClient {
  /** Whether the client is connected. */
  readonly isReady: boolean;
  /** Sends one command. */
  sendCommand(command: string[]): Promise<unknown>;
}

/**
 * The same for `npm:ioredis`.
 * @internal
 */
export interface IoRedisClient {
  readonly status: string;
  call(command: string, args: string[]): Promise<unknown>;
}

/** Sends one command. */
export type SendCommand = (...command: string[]) => Promise<unknown>;

/** `action` says, for an error, what cannot be done without Redis. */
export function commandsOf(given: RedisClient | IoRedisClient, action: string): SendCommand {
  const client = adapt(given);
  return async (...command) => {
    // A disconnected client would queue the command, and the request would hang.
    if (!client.isReady) throw new Error(`Cannot ${action}: Redis is not connected`);
    return await client.sendCommand(command);
  };
}

function adapt(client: RedisClient | IoRedisClient): RedisClient {
  const parts: Record<string, unknown> = Object(client);
  if (typeof parts.status === "string" && typeof parts.call === "function") {
    const ioredis = client as IoRedisClient;
    return {
      // With `lazyConnect` it connects at a first command, and queues those that follow.
      get isReady(): boolean {
        return /^(?:ready|wait|connect|connecting)$/.test(ioredis.status);
      },
      sendCommand: ([name = "", ...args]) => ioredis.call(name, args),
    };
  }
  // The `sendCommand` of a cluster or a sentinel takes other arguments.
  const isOneNode = !("masters" in parts) && !("getMasterNode" in parts);
  if ("isReady" in parts && typeof parts.sendCommand === "function" && isOneNode) {
    return client as RedisClient;
  }
  throw new TypeError(
    "Cannot create the store: expected a client from createClient of npm:redis, or from npm:ioredis",
  );
}
