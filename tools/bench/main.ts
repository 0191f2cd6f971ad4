// `deno task bench [section...]`. It needs Linux, two cores, wrk, nginx, Redis, Postgres and OpenSSL.

import { existsSync } from "node:fs";
import { bundle } from "./bundle.ts";
import { client, roundTrip } from "./client.ts";
import { deployment } from "./deployment.ts";
import { feeds } from "./feeds.ts";
import { files } from "./files.ts";
import { callers, sessions } from "./fleet.ts";
import { sockets } from "./sockets.ts";
import { stores } from "./stores.ts";
import { growth, types } from "./growth.ts";
import { plain, routes, sealed } from "./http.ts";
import { proxy, tls } from "./instead.ts";
import { limits } from "./limits.ts";
import { memory } from "./memory.ts";
import { metered } from "./metered.ts";
import { bytes, values } from "./veil.ts";

const SECTIONS = new Map(
  Object.entries({
    plain,
    routes,
    sealed,
    callers,
    stores,
    sessions,
    feeds,
    sockets,
    metered,
    tls,
    proxy,
    values,
    bytes,
    client,
    "round-trip": roundTrip,
    bundle,
    files,
    limits,
    memory,
    growth,
    types,
    deployment,
  }),
);

const unknown = Deno.args.find((name) => !SECTIONS.has(name));
if (unknown !== undefined) {
  console.error(`Cannot run "${unknown}": the sections are ${[...SECTIONS.keys()].join(", ")}`);
  Deno.exit(2);
}
if (existsSync(new URL("../../.links/msgpack/stand_in.txt", import.meta.url))) {
  console.log("These figures are of the stand-ins for @std, not of what users get.");
}
console.log(`Deno ${Deno.version.deno}, ${navigator.hardwareConcurrency} cores`);
for (const name of Deno.args.length > 0 ? Deno.args : SECTIONS.keys()) await SECTIONS.get(name)!();
