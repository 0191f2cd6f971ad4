// The rules of docs/architecture.md. They hold for type-only imports too.

import { assert, assertEquals } from "@std/assert";
import { readdirSync } from "node:fs";
import { posix } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { systemTest } from "../support/needs.ts";
import { pathOf } from "../support/process.ts";

type Graph = Map<string, string[]>;

/** A folder may import itself, and those of a lower level. */
const LEVELS: Record<string, number> = {
  internal: 0,
  veil: 1,
  server: 2,
  client: 2,
  location: 3,
  cli: 4,
};

const folderOf = (file: string) => file.split("/")[0]!;

function readGraph(): Graph {
  const files = config.publish.include.filter((name) => !/\.|LICENSE/.test(name)).flatMap((
    folder,
  ) =>
    readdirSync(pathOf(folder), { recursive: true, encoding: "utf8" })
      .filter((file) => file.endsWith(".ts")).map((file) =>
        `${folder}/${file.replaceAll("\\", "/")}`
      )
  );
  return new Map(files.map((file) => {
    const code = Deno.readTextFileSync(pathOf(file)).replace(/\/\*\*[^]*?\*\//g, "");
    const found = code.matchAll(/\b(?:from|import)[ (]"(\.[^"]+|@toolkit-zero[^"]+)"/g);
    return [file, Array.from(found, ([, path]) => posix.join(posix.dirname(file), path!))];
  }));
}

function wrongWay(graph: Graph) {
  return [...graph].flatMap(([file, imports]) =>
    imports.filter((other) =>
      other === "public_key.ts" ? folderOf(file) !== "cli" : !graph.has(other) ||
        (folderOf(other) !== folderOf(file) &&
          !(LEVELS[folderOf(other)]! < LEVELS[folderOf(file)]!))
    ).map((other) => `${file} -> ${other}`)
  );
}

function findCircle(graph: Graph) {
  const clear = new Set<string>();
  function visit(file: string, trail: string[]): string | undefined {
    if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file].join(" -> ");
    if (clear.has(file)) return;
    for (const other of graph.get(file) ?? []) {
      const circle = visit(other, [...trail, file]);
      if (circle) return circle;
    }
    clear.add(file);
  }
  return [...graph.keys()].map((file) => visit(file, [])).find(Boolean);
}

systemTest("imports point one way, and form no circle", () => {
  const graph = readGraph();
  assert(graph.get("client/types/inference.ts")!.includes("internal/http/endpoint.ts"));
  assertEquals(wrongWay(graph), []);
  assertEquals(findCircle(graph), undefined);
  assert(Object.values(config.exports).every((file) => !file.startsWith("./internal/")));
});

systemTest("the channel's core has no clock, randomness, timer, stream, HTTP type or state", () => {
  const files = [...readGraph().keys()].filter((file) => file.startsWith("veil/channel/"));
  const impure =
    /\b(?:Date|performance|crypto|Math\.random|setTimeout|AbortSignal|randomBytes|readClocks|ReadableStream|Pull|Request|Response|Headers)\b|^(?:let |const .*new )/m;
  const codeOf = (file: string) =>
    Deno.readTextFileSync(pathOf(file)).replace(/\/\*\*[^]*?\*\/|\/\/.*/g, "");
  assertEquals(files.filter((file) => impure.test(codeOf(file))), []);
  const guide = Deno.readTextFileSync(pathOf("docs/architecture.md"));
  assertEquals(files.filter((file) => !guide.includes(`\`${file}\``)), []);
});

Deno.test("the check sees a wrong way and a circle", () => {
  const graph = new Map([["client/a", ["server/b"]], ["server/b", ["client/a"]]]);
  assertEquals(wrongWay(graph), ["client/a -> server/b", "server/b -> client/a"]);
  assertEquals(findCircle(graph), "client/a -> server/b -> client/a");
});
