// Servers run on core 0 and wrk on core 1.

import { assertEquals } from "@std/assert";
import { pathOf, run, start, tempFolder } from "../../tests/support/process.ts";

import { concat } from "../../internal/bytes.ts";

export interface Running extends AsyncDisposable {
  port: number;
  pid: number;
}

/** One request, which wrk repeats, and how to know its reply. */
export interface Load {
  path: string;
  headers?: Record<string, string>;
  body?: Uint8Array<ArrayBuffer>;
  check(response: Response): Promise<void>;
  /** Sends the one request whose reply is checked. */
  fetch?: typeof fetch;
  /** For requests that must all differ: makes them, as HTTP text of one length, and sends one. */
  fresh?: { requests(): Uint8Array[]; fetch: typeof fetch };
}

export function expecting(text: string): Load["check"] {
  return async (response) => assertEquals(await response.text(), text);
}

export async function startContender(
  name: string,
  env: Record<string, string> = {},
  cores = "0",
): Promise<Running> {
  const args = [
    "-c",
    cores,
    Deno.execPath(),
    "run",
    "-A",
    pathOf(`tools/bench/servers/${name}.ts`),
  ];
  const child = await start("taskset", args, /port (\d+)\n/, { env });
  return { ...child, port: Number(child.match[1]) };
}

/** One second of load on 64 connections. Every status is checked, and one whole reply. */
export async function applyLoad(
  port: number,
  load: Load,
  cores = "1",
  scheme = "http",
): Promise<{ rate: number; count: number }> {
  const { headers = {}, body } = load;
  const url = `${scheme}://127.0.0.1:${port}${load.path}`;
  const method = body ? "POST" : "GET";
  await using folder = await tempFolder();
  const script = [
    `wrk.method = "${method}"`,
    ...Object.entries(headers).map(([name, value]) => `wrk.headers["${name}"] = "${value}"`),
    body ? `wrk.body = string.char(${body.join()})` : "",
  ];
  if (load.fresh) {
    const requests = load.fresh.requests();
    await Deno.writeFile(`${folder.path}/requests`, concat(requests));
    script.push(
      `local file = io.open("${folder.path}/requests", "rb")`,
      `function request() return file:read(${requests[0]?.length}) end`,
    );
  }
  await Deno.writeTextFile(`${folder.path}/load.lua`, script.join("\n"));
  const args = ["-c", cores, "wrk", "-t1", "-c64", "-d1s", "-s", `${folder.path}/load.lua`, url];
  const { code, stdout, stderr } = await run("taskset", args);
  if (code !== 0 || /Non-2xx|Socket errors/.test(stdout)) {
    throw new Error(`Cannot measure with wrk:\n${stdout}${stderr}`);
  }
  await load.check(
    await (load.fresh?.fetch ?? load.fetch ?? fetch)(url, { method, headers, body }),
  );
  return {
    rate: Number(/Requests\/sec:\s+(\S+)/.exec(stdout)![1]),
    count: Number(/(\d+) requests in/.exec(stdout)![1]),
  };
}

export function loading(port: number, load: Load, cores?: string): () => Promise<number> {
  return async () => (await applyLoad(port, load, cores)).rate;
}

/** In seconds. On its one core, a server's compiler needs about this long to catch up. */
const WARM_UP = 2;

/** A new process each round, warmed up first: some are faster than others for their whole life. */
export function loadingAfresh(
  name: string,
  load: Load,
  env?: Record<string, string>,
): () => Promise<number> {
  return async () => {
    await using server = await startContender(name, env);
    for (let second = 0; second < WARM_UP; second++) await applyLoad(server.port, load);
    return (await applyLoad(server.port, load)).rate;
  };
}

export const lastOf = (routes: number): Load => ({
  path: `/r${routes - 1}/42`,
  check: expecting('{"id":"42"}'),
});

export async function residentMegabytes(pid: number): Promise<number> {
  const status = await Deno.readTextFile(`/proc/${pid}/status`);
  return Math.round(Number(/VmRSS:\s+(\d+)/.exec(status)![1]) * 1024 / 1e6);
}
