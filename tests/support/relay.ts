/** Passes connections on to a port of this machine, and cuts each after a number of bytes. */
export function startRelay(upstream: number) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set<Deno.Conn>();
  let losses = 0;
  const pumps: Promise<void>[] = [];
  const close = (...sockets: Deno.Conn[]) =>
    sockets.forEach((one) => open.delete(one) && one.close());
  async function pump(from: Deno.Conn, to: Deno.Conn, left: number, isDown = false) {
    const buffer = new Uint8Array(16384);
    try {
      for (let count; left > 0 && (count = await from.read(buffer)) !== null; left -= count) {
        if (isDown && losses > 0 && losses--) break;
        for (let rest = buffer.subarray(0, Math.min(count, left)); rest.length > 0;) {
          rest = rest.subarray(await to.write(rest));
        }
      }
    } catch {
      // The other direction closed both.
    }
    close(from, to);
  }
  const limits = { cutAfter: { up: Infinity, down: Infinity } };
  const accepting = (async () => {
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: "127.0.0.1", port: upstream });
      open.add(near).add(far);
      pumps.push(pump(near, far, limits.cutAfter.up), pump(far, near, limits.cutAfter.down, true));
    }
  })();
  return Object.assign(limits, {
    port: listener.addr.port,
    /** Closes the connection in place of passing on the next bytes that come down. */
    loseNextReply: () => void losses++,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      close(...open);
      await Promise.all(pumps);
    },
  });
}
