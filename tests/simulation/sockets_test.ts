// Two sealed sockets of one caller cross a hostile network, for hours of virtual time.

import { assert, assertEquals } from "@std/assert";
import { randomBytes } from "../../internal/bytes.ts";
import type { Link } from "../../internal/sockets/link.ts";
import { ChannelKey } from "../../veil/channel/keys.ts";
import { SealedLink } from "../../veil/sealed_link.ts";
import { World } from "./world.ts";

const TROUBLES = [
  "drop",
  "repeat",
  "delay",
  "alter",
  "reflect",
  "move",
  "close",
  "silence",
] as const;

/** One end of a WebSocket, whose messages the network is given. */
class Wire {
  readyState = 1;
  bufferedAmount = 0;
  peer!: Wire;
  isSilent = false;
  onmessage?: (event: { data: Uint8Array }) => void;
  onclose?: (event: object) => void;
  constructor(readonly world: World, readonly carry: (from: Wire, frame: Uint8Array) => void) {}
  send(frame: Uint8Array) {
    this.carry(this, frame);
  }
  deliver(data: Uint8Array, delay = 10) {
    this.world.wait(delay).then(() => this.isSilent || this.onmessage?.({ data }));
  }
  close() {
    this.readyState = 3;
    const event = { code: 1000, reason: "", wasClean: true };
    this.world.wait(10).then(() => this.peer.isSilent || this.peer.onclose?.(event));
  }
}

async function play(world: World) {
  const [key, wires] = [new ChannelKey(randomBytes(32)), [] as Wire[]];
  const risk = world.pick([0, 0.002, 0.02]);
  function carry(from: Wire, frame: Uint8Array) {
    const trouble = world.chance(risk) && world.pick(TROUBLES);
    if (trouble) world.tell(trouble);
    if (trouble === "drop") return;
    if (trouble === "close") return from.close();
    if (trouble === "silence") from.peer.isSilent = true;
    if (trouble === "alter") frame[Math.floor(world.random() * frame.length)]! ^= 1;
    from.peer.deliver(frame, trouble === "delay" ? 5000 : 10);
    if (trouble === "repeat") from.peer.deliver(frame);
    if (trouble === "reflect") from.deliver(frame);
    if (trouble === "move") wires[(wires.indexOf(from.peer) + 2) % 4]!.deliver(frame, 0);
  }

  // Both sockets have one salt, as after a replayed opening.
  const salt = randomBytes(32);
  const links = [1, 2].flatMap(() => {
    const [nonce, pair] = [randomBytes(32), [new Wire(world, carry), new Wire(world, carry)]];
    wires.push(...pair);
    const sides = ["client", "server"] as const;
    return pair.map((wire, at) => {
      wire.peer = pair[1 - at]!;
      const sending = key.socket(sides[at]!, salt, nonce);
      const receiving = key.socket(sides[1 - at]!, salt, nonce);
      return new SealedLink(
        wire as never,
        { sending, receiving },
        { keepAlive: 900_000, pad: 16 },
        1e6,
      );
    });
  });

  async function talk(link: Link, at: number) {
    const [sent, got] = [[] as string[], [] as unknown[]];
    const writing = (async () => {
      for (let n = 0; n < 8; n++) {
        await world.wait(world.pick([0, 0, 5, 2e6]));
        const message = `${at} ${n}`.padEnd(world.pick([0, 0, 0, 40_000]));
        if (!await link.send(message)) return;
        sent.push(message);
      }
      if (at % 2 === 0) link.close();
    })();
    for (let message; (message = await link.next()) !== undefined;) got.push(message);
    await writing;
    return { sent, got, cause: link.ending!.cause };
  }
  const ends = await Promise.all(links.map(talk));
  for (const [at, { got, cause }] of ends.entries()) {
    const { sent } = ends[at ^ 1]!;
    assert(got.every((message, n) => message === sent[n]), `end ${at} got a wrong message`);
    if (cause === "closed") {
      assertEquals(got.length, sent.length, `end ${at} took a loss for a close`);
    }
    if (world.story.length === 0) assertEquals(cause, "closed", `end ${at} failed with no trouble`);
  }
  return ends.map(({ cause }) => cause);
}

Deno.test("a socket gives only its peer's messages, in order, and all of them before a close", async () => {
  const seen = new Set<string>();
  for (let seed = 1; seed <= 200; seed++) {
    using world = new World(seed);
    const playing = play(world).then((causes) => causes.forEach((cause) => seen.add(cause)));
    await world.run(playing).catch((cause) => {
      throw new Error(`Seed ${seed}: ${cause.message}\n${world.story.join("\n")}`, { cause });
    });
    for (const line of world.story) seen.add(line.split(" ").at(-1)!);
  }
  assertEquals(seen, new Set([...TROUBLES, "closed", "cut", "altered"]));
});
