import { Buffer } from "node:buffer";

/**
 * A service that answers each request's head with the text that `answer` gives, byte for byte. It
 * hangs up after a reply that says `connection: close`, and in place of a reply that is `undefined`.
 */
export function rawService(answer: (head: string) => string | undefined | Promise<string>) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const heads: string[] = [];
  const connections = new Set<Deno.Conn>();
  async function serve(connection: Deno.Conn) {
    let received = "";
    for await (const chunk of connection.readable) {
      received += Buffer.from(chunk).toString("latin1");
      if (!/^[A-Z]+ [^]*\r\n\r\n/.test(received)) continue;
      heads.push(received);
      const reply = await answer(received);
      received = "";
      let bytes: Uint8Array = Buffer.from(reply ?? "", "latin1");
      while (bytes.length > 0) bytes = bytes.subarray(await connection.write(bytes));
      if (reply === undefined || /connection: close/i.test(reply)) return;
    }
  }
  (async () => {
    for await (const connection of listener) {
      connections.add(connection);
      serve(connection).catch(() => {});
    }
  })();
  return {
    heads,
    addr: listener.addr,
    url: `http://127.0.0.1:${listener.addr.port}`,
    [Symbol.dispose]: () => [listener, ...connections].forEach((one) => one[Symbol.dispose]()),
  };
}
