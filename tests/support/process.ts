import { fileURLToPath } from "node:url";
import { textOf } from "./data.ts";

export const ROOT = new URL("../../", import.meta.url);

/** The path of a file of the repository. */
export const pathOf = (relative: string) => fileURLToPath(new URL(relative, ROOT));

type Options = { cwd?: string; env?: Record<string, string>; uid?: number };

function command(program: string, args: string[], { cwd = pathOf("."), env, uid }: Options) {
  const piped = { stdin: "null", stdout: "piped", stderr: "piped" } as const;
  return new Deno.Command(program, {
    args,
    cwd,
    uid,
    gid: uid,
    env: { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
    ...piped,
  });
}

/** Runs a program to its end. One that does not end by itself is killed, and fails. */
export async function run(program: string, args: string[], options: Options = {}) {
  const child = command(program, args, options).spawn();
  const timer = setTimeout(() => child.kill("SIGKILL"), 180_000);
  const { code, stdout, stderr } = await child.output();
  clearTimeout(timer);
  return { code, stdout: textOf(stdout).trim(), stderr: textOf(stderr).trim() };
}

export const deno = (args: string[], options?: Options) => run(Deno.execPath(), args, options);

/** Gives what a `deno` command printed, and fails unless it succeeded. */
export async function denoOutput(args: string[], options?: Options) {
  const { code, stdout, stderr } = await deno(args, options);
  if (code !== 0) throw new Error(`deno ${args.join(" ")} ended with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

/** Starts a program and waits until its output matches. Disposing of it ends the process. */
export async function start(program: string, args: string[], ready: RegExp, options: Options = {}) {
  const child = command(program, args, options).spawn();
  const { promise, resolve, reject } = Promise.withResolvers<RegExpExecArray>();
  let output = "";
  let match: RegExpExecArray | null = null;
  const drained = Promise.all([child.stdout, child.stderr].map(async (stream) => {
    for await (const chunk of stream) {
      output += textOf(chunk);
      match ??= ready.exec(output);
      if (match) resolve(match);
    }
  })).then(() => reject(new Error(`${program} ended before it was ready:\n${output}`)));
  async function stop(signal: Deno.Signal = "SIGKILL") {
    try {
      child.kill(signal);
    } catch {
      // It has ended already.
    }
    return await ended();
  }
  const ended = () => drained.then(() => child.status);
  return {
    pid: child.pid,
    match: await promise,
    stop,
    ended,
    output: () => output,
    [Symbol.asyncDispose]: async () => void await stop(),
  };
}

/** Starts a script that prints `port N` once it serves. */
export async function startServer(script: string, args: string[] = [], options?: Options) {
  const ready = /port (\d+)\n/;
  const child = await start(Deno.execPath(), ["run", "-A", script, ...args], ready, options);
  return { ...child, port: Number(child.match[1]) };
}

export async function tempFolder() {
  const path = await Deno.realPath(await Deno.makeTempDir());
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}
