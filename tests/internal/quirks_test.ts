// Each piece that leans on what Deno does not document, with its probe failing.

import { assert, assertEquals } from "@std/assert";
import { wasDecompressed } from "../../internal/runtime/decompressed.ts";
import { isolatesConnections, sendOnce } from "../../internal/runtime/send_once.ts";
import { sizedBlob } from "../../internal/runtime/sized_blob.ts";
import { freeingReply, goesToSocket } from "../../internal/runtime/spent_chunks.ts";
import { wasUpgraded } from "../../internal/runtime/upgraded.ts";
import { readingOf } from "../../internal/streams/pull.ts";
import { hangingUp } from "../support/hanging_up.ts";
import { systemTest } from "../support/needs.ts";

Deno.test("a stream passes for a Blob; where it would not be read, a real Blob is made", async () => {
  const open = () => new Blob(["abc"]).stream();
  assertEquals(await new Response(sizedBlob(open, 3)).text(), "abc");

  const real = Response;
  // A runtime that reads a Blob's own store, and calls none of its methods.
  globalThis.Response = class {} as never;
  try {
    const fresh = await import("../../internal/runtime/sized_blob.ts?another-runtime");
    assertEquals(fresh.sizedBlob(open, 3), undefined);
    assertEquals(await fresh.blobOf("é").text(), "é");
  } finally {
    globalThis.Response = real;
  }
});

systemTest("where a new connection is no help, a POST with no body still leaves once", async () => {
  const versions = ["2.8.0", "2.9.5", "2.9.6", "2.10.0+abc", "3.0.0"];
  assertEquals(versions.filter((version) => isolatesConnections(version)), ["2.9.6", "2.10.0+abc"]);
  using peer = hangingUp();
  const url = `http://127.0.0.1:${peer.port}`;
  await (await fetch(url)).bytes();
  assert(await sendOnce(fetch, url, { method: "POST" }, false).then(() => false, () => true));
  assertEquals(peer.heads.length, 1);
});

Deno.test("with no record of Deno's, the status and the encoding tell what fetch decompressed", () => {
  const fetched = (status: number, encoding: string) =>
    wasDecompressed(
      {
        url: "http://a/",
        status,
        headers: new Headers({ "content-encoding": encoding }),
      } as Response,
    );
  assertEquals([fetched(200, "gzip"), fetched(206, "gzip"), fetched(200, "compress")], [
    true,
    false,
    false,
  ]);
});

Deno.test("spent chunks are freed only for a socket that is known to be done with them", async () => {
  for (const [version, length] of [["2.9.6", 0], ["3.0.0", 5000]] as const) {
    const chunks = Array.from({ length: 40 }, () => new Uint8Array(5000));
    const response = freeingReply(readingOf(ReadableStream.from(chunks)), {});
    goesToSocket(response, version);
    for await (const chunk of response.body!) assertEquals(chunk.length, 5000);
    assertEquals(chunks[0]!.length, length);
  }
});

Deno.test("an upgrade shows as a missing address or an error, and else is not assumed", () => {
  const throwing = {
    get remoteAddr() {
      throw new TypeError("Request closed");
    },
  };
  assertEquals([throwing, { remoteAddr: undefined }, { remoteAddr: {} }].map(wasUpgraded), [
    true,
    true,
    false,
  ]);
});
