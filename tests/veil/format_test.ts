// Holds the product to docs/format.md, through a second implementation.

import { assertEquals, assertMatch } from "@std/assert";
import { reply, ServerMechanism } from "../../server/mod.ts";
import { open, openBytes, seal, sealBytes, sealStream } from "../../veil/mod.ts";
import { fixClock } from "../support/clock.ts";
import { KEY, pattern } from "../support/data.ts";
import { ask, direct, serverWith } from "../support/http.ts";
import * as reference from "../support/reference.ts";

Deno.test("blobs go both ways between node:crypto and veil", () => {
  for (const length of [0, 1, 100, 5000]) {
    const [bytes, options] = [pattern(length), { context: "é" }];
    assertEquals(reference.openBlob(sealBytes(bytes, KEY, options), KEY, "é"), bytes.toHex());
    assertEquals(openBytes(reference.sealBlob(bytes.toHex(), KEY, "é"), KEY, options), bytes);
  }
});

Deno.test("plaintexts have the documented bytes", () => {
  using _clock = fixClock(0);
  const cases: [unknown, string, number?][] = [
    [{ a: [1] }, "81 a161 91 01"],
    [7, "c1 01 408f400000000000 07", 1000],
    [[new Date(5)], "c1 02 92 00 92 01 05"],
    [new Map([[1, new Set([2])]]), "c1 02 93 02 01 92 03 02"],
    [-0, "c1 03 408f400000000000 91 04", 1000],
    ["\uFEFF", "c1 02 92 05 c402 feff"],
    [{ ["__proto__"]: 1 }, "c1 02 93 06 a9 5f5f70726f746f5f5f 01"],
  ];
  for (const [value, spaced, expiresIn] of cases) {
    const plaintext = spaced.replaceAll(" ", "");
    assertEquals(reference.openBlob(seal(value, KEY, { expiresIn }), KEY), plaintext);
    assertEquals(Deno.inspect(open(reference.sealBlob(plaintext, KEY), KEY)), Deno.inspect(value));
  }
});

Deno.test("node:crypto opens a stream", async () => {
  for (const length of [0, 65536, 150_000]) {
    const stream = new Blob([pattern(length)]).stream().pipeThrough(
      sealStream(KEY, { context: "c" }),
    );
    const sealed = await new Response(stream).bytes();
    assertEquals(reference.openStream(sealed, KEY, "c"), pattern(length).toHex());
  }
});

Deno.test("node:crypto opens a bound request", async () => {
  let sent!: Request;
  await direct({ fetch: (request) => (sent = request, reply()) }).build()
    .put("/é?x=1").encryption(1, KEY).encryptedQuery(2, KEY).response();
  const marker = sent.headers.get("veil-bound")!;
  const url = new URL(sent.url);
  assertMatch(marker, /^v1\.\d{13}$/);
  const bodyData = reference.bodyData(marker, "PUT", "/%C3%A9", url.search.slice(1));
  assertEquals(reference.openBlob(await sent.bytes(), KEY, bodyData), "01");
  const query = reference.fromToken(url.searchParams.get("data")!);
  assertEquals(
    reference.openBlob(query, KEY, reference.queryData(marker, "PUT", "/%C3%A9", "x=1")),
    "02",
  );
});

Deno.test("node:crypto makes a bound request, and checks the reply and the proof", async () => {
  const route = ServerMechanism.post("/a").json<boolean>().encryptedQuery(KEY)
    .onconnect((isEmpty, query) => isEmpty ? reply.status(204) : reply.sealed(query));
  const server = serverWith(route, { replay: {} });
  for (const body of ["false", "true"]) {
    const marker = `v1.${Date.now()}`;
    const blob = reference.sealBlob("07", KEY, reference.queryData(marker, "POST", "/a", "", body));
    const headers = { "veil-bound": marker, "content-type": "application/json" };
    const response = await ask(server, `/a?data=${reference.toToken(blob)}`, {
      method: "POST",
      headers,
      body,
    });
    if (body === "false") {
      const data = reference.replyData("body", blob, 200);
      assertEquals(reference.openBlob(await response.bytes(), KEY, data), "07");
    } else {
      const proof = reference.fromToken(response.headers.get("veil-proof")!);
      assertMatch(
        reference.openBlob(proof, KEY, reference.replyData("proof", blob, 204)),
        /^cb.{16}$/,
      );
    }
  }
});
