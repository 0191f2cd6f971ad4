import { ClientBuilder, Target } from "../../client/mod.ts";
import { Server, type ServerOptions } from "../../server/mod.ts";
import { bytesOf, textOf } from "./data.ts";

type Fetcher = { fetch(request: Request): Response | Promise<Response> };

/** A server with these routes, which keeps what its hooks are told. */
export function serverWith(routes: object | object[], options: ServerOptions = {}) {
  const errors: Error[] = [];
  const refusals: string[] = [];
  const server = new Server({
    onError: (error) => errors.push(error as Error),
    onRefused: (reason) => refusals.push(reason),
    ...options,
  });
  for (const route of [routes].flat()) server.mechanism(route);
  return Object.assign(server, { errors, refusals });
}

/** Asks without a socket. */
export const ask = async (server: Fetcher, path: string, init?: RequestInit) =>
  await server.fetch(new Request(`http://localhost${path}`, init));

export const postJson = (
  server: Fetcher,
  path: string,
  body: BodyInit,
  type = "application/json",
) => ask(server, path, { method: "POST", body, headers: { "content-type": type } });

/** The status, and the problem's detail or else the text. */
export async function outcome(answer: Response | Promise<Response>) {
  const response = await answer;
  const isProblem = response.headers.get("content-type") === "application/problem+json";
  const text = isProblem ? (await response.json()).detail ?? "" : await response.text();
  return `${response.status} ${text}`.trim();
}

/** A client builder that reaches the server without a socket. */
export const direct = (server: Fetcher, base = "http://localhost") =>
  new ClientBuilder(Target.Remote(base)).fetch(server.fetch);

export const builderFor = ({ addr }: { addr: Deno.NetAddr }) =>
  new ClientBuilder(Target.Localhost(addr.port));

export const urlOf = ({ addr }: { addr: Deno.NetAddr }, path = "/") =>
  `http://127.0.0.1:${addr.port}${path}`;

/** A port that was free a moment ago. */
export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/** While a test in parallel starts a program, the child holds every socket for a moment. So this waits a little. */
export function isFree(port: number) {
  for (let tries = 0; tries < 25; tries++) {
    try {
      Deno.listen({ hostname: "127.0.0.1", port }).close();
      return true;
    } catch {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    }
  }
  return false;
}

/** A connection for what `fetch` would refuse to send. */
export async function connect(port: number) {
  const socket = await Deno.connect({ hostname: "127.0.0.1", port });
  let received = "";
  return {
    async send(data: string | Uint8Array) {
      let bytes = typeof data === "string" ? bytesOf(data) : data;
      while (bytes.length > 0) bytes = bytes.subarray(await socket.write(bytes));
    },
    /** Reads until the text matches or the connection ends, and gives all of it. */
    async read(wanted?: RegExp) {
      const buffer = new Uint8Array(65536);
      while (!wanted?.test(received)) {
        const count = await socket.read(buffer).catch(() => null);
        if (count === null) break;
        received += textOf(buffer.subarray(0, count));
      }
      return received;
    },
    [Symbol.dispose]: () => socket[Symbol.dispose](),
  };
}

/** Sends a request line and headers as they are, and gives the whole answer. */
export async function rawRequest(port: number, head: string, body = "") {
  using connection = await connect(port);
  await connection.send(`${head}\r\nConnection: close\r\n\r\n${body}`);
  return await connection.read();
}

/** A body that sends one piece and never ends. */
export function endless(onCancel = () => {}) {
  return new ReadableStream({
    start: (controller) => controller.enqueue(bytesOf("first")),
    cancel: onCancel,
  });
}
