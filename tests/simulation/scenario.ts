// Real clients call real servers through a hostile network, and docs/security.md must hold.
//
// The troubles stay within what that page asks for. Servers' clocks are within two windows of one
// another. Stores are shared and durable, or else there is one server, which restarts only if that ends
// its sessions too.

import { assert, assertEquals } from "@std/assert";
import * as zero from "../../mod.ts";
import { publicKeyClient, publicKeyServer } from "../../public_key.ts";
import { KEY } from "../support/data.ts";
import { DEVICE, SERVER } from "../support/sessions.ts";
import { type Machine, World } from "./world.ts";

const WINDOW = 30_000;
/** In ms. Most lie near an edge of the rules. */
const SERVER_OFFSETS = [0, 0, 500, -500, 5000, WINDOW, -WINDOW];
const CLIENT_OFFSETS = [
  0,
  0,
  -29_700,
  -29_700,
  -30_200,
  29_800,
  30_200,
  -45_000,
  61_000,
  3.6e6,
  -1.8e12,
];
const DELAYS = [1, 1, 1, 20, 20, 400, 1500, 29_700, 30_100, 60_100, 90_000, 121_000];
const KINDS = ["GET", "PUT", "POST", "POST", "POST", "keyed POST"] as const;

interface Call {
  id: string;
  kind: typeof KINDS[number];
  /** How often the client sealed it. */
  attempts: number;
  /** The attempt behind each run of a handler. */
  runs: string[];
}

/** Gives the story of one seed, or throws an error that tells it. */
export async function simulate(seed: number): Promise<string[]> {
  using world = new World(seed);
  try {
    await world.run(new Scenario(world).play());
    return world.story;
  } catch (error) {
    const { message } = error as Error;
    const call = /call \d+/.exec(message)?.[0];
    const story = world.story.filter((line) =>
      !call || !/call \d+/.test(line) || line.includes(`${call} `)
    );
    throw new Error(`Seed ${seed}: ${message}\n${story.slice(-40).join("\n")}`, { cause: error });
  }
}

class Scenario {
  readonly #world: World;
  readonly #hasSessions: boolean;
  readonly #isShared: boolean;
  readonly #servers: { machine: Machine; server: Pick<zero.Server, "fetch"> }[];
  readonly #calls = new Map<string, Call>();
  readonly #records = new Map<string, { value: string; endsAt: number }>();
  readonly #oldReplies: Response[] = [];
  #isCalm = false;

  constructor(world: World) {
    this.#world = world;
    this.#hasSessions = world.chance(0.25);
    this.#isShared = world.chance(0.7);
    world.tell(
      `${this.#hasSessions ? "sessions" : "shared keys"}, ${
        this.#isShared ? "shared" : "memory"
      } stores`,
    );
    this.#servers = (this.#isShared ? ["A", "B"] : ["A"]).map((name) => {
      const machine = world.machine(`server ${name}`, world.pick(SERVER_OFFSETS));
      world.tell(`${machine.name}'s clock is ${machine.wall} ms off`);
      return { machine, server: this.#start(machine) };
    });
  }

  async play(): Promise<void> {
    const world = this.#world;
    const clients = ["ann", "bob"].map((name) => this.#client(name));
    const troubles = this.#makeTrouble(clients.map(({ machine }) => machine));
    await Promise.all([
      troubles,
      ...clients.flatMap((client) =>
        Array.from({ length: 4 }, async () => {
          await world.wait(world.pick([0, 0, 100, 5000, 40_000, 200_000]), client.machine);
          await client.call(world.pick(KINDS));
        })
      ),
    ]);
    this.#isCalm = true;
    for (const { machine } of this.#servers) machine.wall = 0;
    world.tell("the trouble stops, and the servers' clocks are set right");
    await world.wait(10 * WINDOW);
    for (const { machine, call } of clients) {
      await world.wait(0, machine);
      // A wrong clock may cost one POST.
      const works = await call("GET") && (await call("POST") || await call("POST"));
      assert(works, `${machine.name} cannot call after the trouble`);
    }
    for (const { id, kind, attempts, runs } of this.#calls.values()) {
      assertEquals(new Set(runs).size, runs.length, `the same bytes of ${id} ran twice`);
      assert(
        runs.length <= (kind.endsWith("POST") ? 1 : attempts),
        `${id} ran ${runs.length} times`,
      );
    }
  }

  async #makeTrouble(clients: Machine[]): Promise<void> {
    const world = this.#world;
    for (let count = 0; count < 4; count++) {
      await world.wait(world.pick([2, 50, 1000, 20_000, 60_000]));
      const [host, client] = [world.pick(this.#servers), world.pick(clients)];
      const trouble = world.pick(["restart", "server's step", "client's step", "sleep"]);
      if (trouble === "restart" && (this.#isShared || this.#hasSessions)) {
        host.server = this.#start(host.machine);
        world.tell(`${host.machine.name} restarts`);
      } else if (trouble === "sleep") {
        const duration = world.pick([10_000, 60_000, 4e6]);
        world.sleep(client, duration);
        world.tell(`${client.name} sleeps for ${duration} ms`);
      } else {
        const machine = trouble === "client's step" ? client : host.machine;
        machine.wall = world.pick(machine === client ? CLIENT_OFFSETS : SERVER_OFFSETS);
        world.tell(`${machine.name}'s clock steps to ${machine.wall} ms off`);
      }
    }
  }

  /** One command to the shared store, which may fail before or after it takes effect. */
  async #store<T>(command: () => T): Promise<T> {
    const world = this.#world;
    const trouble = !this.#isCalm && world.chance(0.1) &&
      world.pick(["fails", "loses its answer", "is slow"]);
    if (trouble) world.tell(`the store ${trouble}`);
    await world.wait(trouble === "is slow" ? world.pick([1900, 5000]) : 1);
    if (trouble === "fails") throw new Error("down");
    const answer = command();
    if (trouble === "loses its answer") throw new Error("cut");
    return answer;
  }

  #start(machine: Machine): Pick<zero.Server, "fetch"> {
    const [world, records] = [this.#world, this.#records];
    const get = (id: string) =>
      records.get(id)?.endsAt! >= world.now ? records.get(id)!.value : undefined;
    const set = (id: string, value: string, ttl: number) =>
      void records.set(id, { value, endsAt: world.now + ttl });
    const claim = (id: string, value: string, ttl: number) =>
      this.#store(() => get(id) ?? set(id, value, ttl));
    const save = (id: string, value: string, ttl: number) => this.#store(() => set(id, value, ttl));
    const release = (id: string, value: string) =>
      this.#store(() => void (get(id) === value && records.delete(id)));
    const shared = {
      replay: {
        store: { claim: async (id: string, ttl: number) => !await claim(id, "taken", ttl) },
      },
      store: { get: (id: string) => this.#store(() => get(id)), set: save },
    };
    const { replay, store } = this.#isShared ? shared : {} as Partial<typeof shared>;
    return world.on(machine, () => {
      const key = this.#hasSessions
        ? publicKeyServer(SERVER.secretKey, { store })
        : (name: string) => zero.callerKey(KEY, name);
      const attempts = new WeakMap<object, string>();
      return new zero.Server({ replay, onError() {} })
        .use((
          context,
          next,
        ) => (attempts.set(context, context.request.headers.get("x-attempt")!), next()))
        .use(zero.sealedChannel(key as zero.KeyLookup))
        .use(zero.idempotent({ store: { claim, save, release }, scope: () => "all" }))
        .use(async (context) => {
          const id = decodeURIComponent(context.path.slice(1));
          this.#calls.get(id)!.runs.push(attempts.get(context)!);
          world.tell(`${id} RUNS at ${machine.name}, by attempt ${attempts.get(context)}`);
          await world.wait(world.pick([0, 0, 3000]), machine);
          return zero.reply.json(id);
        });
    });
  }

  #client(name: string): { machine: Machine; call(kind: Call["kind"]): Promise<boolean> } {
    const world = this.#world;
    const machine = world.machine(name, world.pick(CLIENT_OFFSETS));
    world.tell(`${name}'s clock is ${machine.wall} ms off`);
    const builder = new zero.ClientBuilder(zero.Target.Localhost(80)).timeout(
      world.pick([30_000, 600_000]),
    )
      .retry(world.pick([0, 3])).fetch((request) => this.#carry(request, machine));
    const own = name === "ann" ? { secretKey: DEVICE.secretKey } : {};
    const client =
      (this.#hasSessions
        ? builder.sealedChannel(publicKeyClient(SERVER.publicKey, own))
        : builder.sealedChannel(zero.callerKey(KEY, name), { caller: name })).build();
    const call = (kind: Call["kind"]) =>
      world.on(machine, async () => {
        const id = `call ${this.#calls.size + 1}`;
        const record: Call = { id, kind, attempts: 0, runs: [] };
        this.#calls.set(id, record);
        world.tell(`${id} is a ${kind} of ${name}`);
        const request = kind === "GET"
          ? client.get(id)
          : client[kind === "PUT" ? "put" : "post"](id).json(id);
        let value: unknown;
        try {
          value = await (kind === "keyed POST" ? request.idempotencyKey(id) : request).send();
        } catch (error) {
          if (!(error instanceof zero.ClientError)) throw error;
          world.tell(`${id} fails: ${error.message.replace(/^.*?: /, "")}`);
          return false;
        }
        world.tell(`${id} succeeds`);
        assert(value === id && record.runs.length > 0, `the success of ${id} is false`);
        return true;
      });
    return { machine, call };
  }

  /** The network. It drops, delays, copies and reorders, and it forges and swaps replies. */
  async #carry(request: Request, client: Machine): Promise<Response> {
    const world = this.#world;
    const { url, method } = request;
    const call = this.#calls.get(decodeURIComponent(new URL(url).pathname.slice(1)))!;
    const isHello = request.headers.get("veil-channel")!.startsWith("AQI");
    const attempt = isHello ? "hello" : `${++call.attempts}`;
    const bytes = await request.bytes();
    const headers = [...request.headers, ["x-attempt", attempt], [
      "content-length",
      `${bytes.length}`,
    ]];
    const sometimes = (probability: number) => !this.#isCalm && world.chance(probability);
    const lag = (probability: number) => sometimes(probability) ? world.pick(DELAYS) : 1;

    const deliver = async (delay: number) => {
      await world.wait(delay);
      const host = world.pick(this.#servers);
      const copy = new Request(url, { method, headers, body: bytes.length ? bytes : null });
      const response = await world.on(host.machine, () => host.server.fetch(copy));
      world.tell(`${call.id} attempt ${attempt} gets ${response.status} from ${host.machine.name}`);
      return response;
    };
    const count = sometimes(0.1) ? 0 : sometimes(0.4) ? world.pick([2, 2, 3]) : 1;
    const replies = Array.from(
      { length: count },
      (_, at) => deliver(at * 2 + lag(at === 0 ? 0.2 : 0.5)),
    );
    let response = await world.pick(replies);
    if (response && sometimes(0.2)) this.#oldReplies.push(response.clone());
    if (sometimes(0.15)) {
      const forged = new Response(null, {
        status: 403,
        headers: { "veil-session": "unknown-session" },
      });
      response = world.pick([
        forged,
        forged,
        Response.json(call.id),
        this.#oldReplies.at(-1)?.clone() ?? forged,
      ]);
      world.tell(`${call.id} attempt ${attempt} gets a forged or swapped ${response.status}`);
    }
    await world.wait(lag(0.2), client);
    if (response === undefined || sometimes(0.1)) throw new TypeError("the connection broke");
    return response;
  }
}
