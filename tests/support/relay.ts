type Cut = { up: number; down: number };

const WHOLE: Cut = { up: Infinity, down: Infinity };

/**
 * Passes connections on to a port of this machine. It cuts each after the bytes in `cutAfter`, or
 * asks `plan` at the start of each HTTP request where that exchange is to be cut.
 */
export function startRelay(upstream: number, plan?: (requestLine: string) => Cut | undefined) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set<Deno.Conn>();
  const pumps: Promise<void>[] = [];
  const close = (...sockets: Deno.Conn[]) =>
    sockets.forEach((one) => open.delete(one) && one.close());
  let losses = 0;
  async function pump(from: Deno.Conn, to: Deno.Conn, left: Cut, way: keyof Cut) {
    const buffer = new Uint8Array(16384);
    try {
      for (let count; (count = await from.read(buffer)) !== null;) {
        if (way === "down" && losses > 0 && losses--) break;
        const line = way === "up" &&
          /^[A-Z]+ \/\S*/.exec(String.fromCharCode(...buffer.subarray(0, 40)));
        if (plan && line) Object.assign(left, plan(line[0]) ?? WHOLE);
        let rest = buffer.subarray(0, Math.min(count, left[way]));
        const isDue = way === "up" && relay.passed.up + count >= relay.cutEvery * (relay.cuts + 1);
        const isCut = (left[way] -= count) <= 0 || isDue;
        relay.record?.push(rest.slice());
        relay.passed[way] += rest.length;
        while (rest.length > 0) rest = rest.subarray(await to.write(rest));
        if (!isCut) continue;
        relay.cuts++;
        break;
      }
    } catch {
      // The other direction closed both.
    }
    close(from, to);
  }
  async function accept() {
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: "127.0.0.1", port: upstream });
      open.add(near).add(far);
      const left = { ...relay.cutAfter };
      pumps.push(pump(near, far, left, "up"), pump(far, near, left, "down"));
    }
  }
  const relay = {
    port: listener.addr.port,
    cutAfter: { ...WHOLE },
    /** Cuts whichever connection takes the bytes sent up past the next multiple of this. */
    cutEvery: Infinity,
    cuts: 0,
    /** If it is set, it gets a copy of all that passes. */
    record: undefined as Uint8Array[] | undefined,
    /** The bytes that it has passed on. */
    passed: { up: 0, down: 0 },
    /** Closes the connection in place of passing on the next bytes that come down. */
    loseNextReply: () => void losses++,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      close(...open);
      await Promise.all(pumps);
    },
  };
  const accepting = accept();
  return relay;
}
