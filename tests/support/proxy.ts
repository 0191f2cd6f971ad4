/** A request or a reply as it crosses the wire. */
export interface Sent {
  method: string;
  target: string;
  headers: Headers;
  body: Uint8Array<ArrayBuffer> | null;
}
export interface Answered {
  status: number;
  headers: Headers;
  body: Uint8Array<ArrayBuffer> | null;
}

type Tamper = (
  sent: Sent,
  forward: (sent: Sent) => Promise<Answered>,
) => Promise<Answered> | Answered;

const orNull = (bytes: Uint8Array<ArrayBuffer>) => bytes.length > 0 ? bytes : null;

/** A proxy on loopback that records what passes, and lets a test change it. */
export function startProxy(upstream: { addr: Deno.NetAddr }) {
  async function forward({ method, target, headers, body }: Sent): Promise<Answered> {
    const url = `http://127.0.0.1:${upstream.addr.port}${target}`;
    const response = await fetch(url, { method, headers, body, redirect: "manual" });
    const { status } = response;
    return { status, headers: new Headers(response.headers), body: orNull(await response.bytes()) };
  }
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (request): Promise<Response> => {
      const { pathname, search } = new URL(request.url);
      const headers = new Headers(request.headers);
      headers.delete("content-length");
      const body = orNull(await request.bytes());
      const sent = { method: request.method, target: pathname + search, headers, body };
      const answered: Answered = await proxy.tamper(sent, forward);
      proxy.log.push({ sent, answered });
      answered.headers.delete("content-length");
      return new Response(answered.body, answered);
    },
  );
  const proxy = {
    addr: server.addr,
    log: [] as { sent: Sent; answered: Answered }[],
    tamper: ((sent, forward) => forward(sent)) as Tamper,
    forward,
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
  return proxy;
}
