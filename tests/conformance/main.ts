// `deno task conformance -- COMMAND [ARGUMENT…]` checks a client. README.md says what it must do.

import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { type Case, CASES, type Job, type Outcome } from "./cases.ts";
import { CALLER, KEY } from "./inputs.ts";
import { Fault, type Opened } from "./peer.ts";

/** In ms, for each case. The first may have to compile the client. */
const PATIENCE = { first: 120_000, later: 15_000 };

/** The client's process. It is started again after it has ended, or has been ended. */
class Program {
  #running: {
    child: Deno.ChildProcess;
    input: WritableStreamDefaultWriter;
    lines: AsyncIterator<string>;
  } | undefined;
  #patience = PATIENCE.first;

  constructor(readonly command: string[]) {}

  async ask(job: Job): Promise<Outcome> {
    const { input, lines } = this.#running ??= this.#start();
    let timer;
    const late = new Promise<undefined>((resolve) => timer = setTimeout(resolve, this.#patience));
    this.#patience = PATIENCE.later;
    await input.write(new TextEncoder().encode(`${JSON.stringify(job)}\n`)).catch(() => {});
    const line = (await Promise.race([lines.next(), late]))?.value;
    clearTimeout(timer);
    try {
      return { ...JSON.parse(line) };
    } catch {
      await this.stop();
      throw new Fault("the client ended, took too long, or printed a line that is not JSON");
    }
  }

  async stop(): Promise<void> {
    const { child, input } = this.#running ?? {};
    this.#running = undefined;
    input?.close().catch(() => {});
    const timer = setTimeout(() => child?.kill("SIGKILL"), 1000);
    await child?.status;
    clearTimeout(timer);
  }

  #start() {
    const [program, ...args] = this.command;
    // A task runs in the repository's root. The command is meant for where the user stands.
    const cwd = Deno.env.get("INIT_CWD");
    const child = new Deno.Command(program!, { args, cwd, stdin: "piped", stdout: "piped" })
      .spawn();
    const lines = createInterface(Readable.fromWeb(child.stdout as never))[Symbol.asyncIterator]();
    return { child, input: child.stdin.getWriter(), lines };
  }
}

/** Throws a `Fault` if the client fails the case. */
async function check(program: Program, { job, serve, judge }: Case): Promise<"passed" | "skipped"> {
  const runs: Opened[] = [];
  let fault: unknown;
  const stop = new AbortController();
  const { addr } = Deno.serve(
    { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} },
    (request) =>
      serve(request, runs).catch((error) => (fault ??= error, new Response(null, { status: 403 }))),
  );
  const url = `${job.op === "socket" ? "ws" : "http"}://127.0.0.1:${addr.port}${job.url ?? "/"}`;
  const usual = {
    op: "call",
    method: "GET",
    headers: {},
    body: "",
    key: KEY,
    caller: CALLER,
  } as const;
  const outcome = await program.ask({ ...usual, ...job, url }).finally(() => stop.abort());
  if (outcome.skipped) return "skipped";
  if (fault) throw fault;
  judge(outcome, runs);
  return "passed";
}

const command = Deno.args.slice(Deno.args[0] === "--" ? 1 : 0);
if (command.length === 0) {
  console.error("Usage: deno task conformance -- COMMAND [ARGUMENT…]");
  Deno.exit(2);
}
const program = new Program(command);
const counts = { passed: 0, failed: 0, skipped: 0 };
for (const one of CASES) {
  try {
    const result = await check(program, one);
    counts[result]++;
    if (result === "skipped") console.log(`SKIP ${one.name}`);
  } catch (error) {
    if (!(error instanceof Fault)) {
      console.error(`Cannot run the client: ${(error as Error).message}`);
      Deno.exit(2);
    }
    counts.failed++;
    console.log(
      `FAIL ${one.name}: ${error.message}. See "${
        error.section ?? one.section
      }" in docs/format.md.`,
    );
  }
}
await program.stop();
console.log(`${counts.passed} passed, ${counts.failed} failed, ${counts.skipped} skipped`);
Deno.exit(counts.failed === 0 && counts.passed > 0 ? 0 : 1);
