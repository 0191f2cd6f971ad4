import { assert, assertEquals, assertRejects } from "@std/assert";
import { Buffer } from "node:buffer";
import { ClientError, HttpError, type Middleware, reply } from "../../mod.ts";
import { upload } from "../../client/upload.ts";
import { pattern } from "../support/data.ts";
import { direct } from "../support/http.ts";
import { systemTest } from "../support/needs.ts";
import { startRelay } from "../support/relay.ts";
import { startTus } from "../support/tus.ts";

const DATA = pattern(1_500_000);
const FILE = new Blob([DATA]);
const holds = (path: string, bytes: Uint8Array) =>
  assert(Buffer.from(bytes).equals(Deno.readFileSync(path)));

for (const isSealed of [false, true]) {
  systemTest(
    `an upload gets through a link that drops (${isSealed ? "channel" : "plain"})`,
    async () => {
      await using tus = await startTus(isSealed);
      await using relay = startRelay(tus.port);
      relay.cutAfter.up = 400_000;
      relay.loseNextReply();
      const seen: number[] = [];
      const { url } = await upload(tus.clientAt(relay.port), "/files", FILE, {
        metadata: { filename: "é 泵.log", empty: "" },
        retry: 3,
        onProgress: ({ bytes }) => seen.push(bytes),
      });
      holds(tus.fileOf(url), DATA);
      const { metadata } = JSON.parse(Deno.readTextFileSync(`${tus.fileOf(url)}.json`));
      assertEquals(metadata.filename, "é 泵.log");
      assertEquals([seen, seen.at(-1)], [[...new Set(seen)].sort((a, b) => a - b), FILE.size]);
      assert(relay.cuts >= 2 && seen.length > 10);
      holds(
        tus.fileOf((await upload(tus.clientAt(), "/files", new Blob([]))).url),
        new Uint8Array(),
      );
    },
  );
}

systemTest("an upload goes on in a later run, but only for its own file and caller", async () => {
  await using tus = await startTus(true);
  const [client, stop] = [tus.clientAt(), new AbortController()];
  let url = "";
  const first = () =>
    upload(client, "/files", FILE, {
      partSize: 300_001,
      signal: stop.signal,
      onCreated: (given) => url = given,
      onProgress: ({ bytes }) => bytes > 700_000 && stop.abort(),
    });
  assertEquals((await assertRejects(first, ClientError)).kind, "aborted");

  const edited = DATA.with(1_400_000, DATA[1_400_000]! ^ 1);
  for (const other of [edited, DATA.subarray(1)]) {
    await assertRejects(
      () => upload(client, "/files", new Blob([other]), { url }),
      ClientError,
      "has changed",
    );
  }
  const stranger = tus.clientAt(tus.port, "other");
  for (const method of ["get", "head", "patch", "delete"] as const) {
    assertEquals(
      (await stranger[method](url).headers({ "tus-resumable": "1.0.0" }).result()).status,
      404,
    );
  }
  const seen: number[] = [];
  await upload(client, "/files", FILE, { url, onProgress: ({ bytes }) => seen.push(bytes) });
  assert(seen[0]! >= 600_000);
  holds(tus.fileOf(url), DATA);
  assertEquals(await upload(client, "/files", FILE, { url }), { url });

  Deno.removeSync(`${tus.fileOf(url)}.json`);
  await assertRejects(() => upload(client, "/files", FILE, { url }), ClientError, "has expired");
});

systemTest(
  "a file that changes while it is sent is an error, and no changed byte leaves",
  async () => {
    await using tus = await startTus(false);
    for (
      const change of [
        (bytes: typeof DATA) => bytes.with(900_000, 1 ^ bytes[900_000]!),
        (bytes: typeof DATA) => bytes.subarray(0, 900_000),
      ]
    ) {
      let [bytes, url] = [DATA, ""];
      const file = {
        size: DATA.length,
        slice: (start: number, end: number) => new Blob([bytes]).slice(start, end),
      };
      const onCreated = (given: string) => [bytes, url] = [change(DATA), given];
      const sending = () =>
        upload(tus.clientAt(), "/files", file, { partSize: 262_144, onCreated });
      assertEquals(
        (await assertRejects(sending, ClientError, "has changed")).kind,
        "serialization",
      );
      holds(tus.fileOf(url), DATA.subarray(0, 3 * 262_144));
    }
  },
);

systemTest(
  "parts shrink below a proxy's cap, and a refusal or a lasting failure ends the upload",
  async () => {
    let status: number | undefined;
    let requests = 0;
    const proxy: Middleware = ({ request }, next) => {
      requests++;
      if (status) throw new HttpError(status, "No");
      return Number(request.headers.get("content-length")) > 800_000 ? reply.status(413) : next();
    };
    await using tus = await startTus(true, proxy);
    holds(tus.fileOf((await upload(tus.clientAt(), "/files", FILE)).url), DATA);
    for (const [given, attempts] of [[403, 1], [413, 1], [503, 2]]) {
      [status, requests] = [given, 0];
      const error = await assertRejects(
        () => upload(tus.clientAt(), "/files", FILE, { retry: 1 }),
        ClientError,
      );
      assertEquals([error.status, requests, /No/.test(error.body as string)], [
        given,
        attempts,
        true,
      ]);
    }
  },
);

Deno.test("a server that is not tus is named as that, and a Location never leaves the target", async () => {
  const TUS = { "tus-resumable": "1.0.0" };
  const created = (location: string) => reply.status(201, { headers: { ...TUS, location } });
  const small = new Blob(["ab"]);
  function sendTo(answer: (request: Request) => Response) {
    const fetch = (request: Request) =>
      Object.defineProperty(answer(request), "url", { value: request.url });
    return upload(direct({ fetch }, "http://h/api/v1").build(), "/files", small);
  }
  const appended = (offset: string) =>
    reply.status(204, { headers: { ...TUS, "upload-offset": offset } });
  const answers: ((request: Request) => Response)[] = [
    () => reply.json({}),
    () => reply.status(404),
    () => reply.status(201, { headers: TUS }),
    ...["0", "3", "x"].map((offset) => ({ method }: Request) =>
      method === "POST" ? created("/files/1") : appended(offset)
    ),
  ];
  for (const answer of answers) await assertRejects(() => sendTo(answer), ClientError, "speak tus");
  for (
    const location of ["/files/1", "files/1", "/v1/files/1", "https://other.example/api/v1/files/1"]
  ) {
    let called = "";
    const result = await sendTo(({ method, url }) =>
      method === "POST" ? created(location) : (called = url, appended("2"))
    );
    assertEquals([result.url, called], ["/files/1", "http://h/api/v1/files/1"]);
  }
  for (const metadata of [{ "a b": "" }, { a: 1 }, { "veil-fingerprint": "" }]) {
    await assertRejects(
      () => upload(direct({ fetch }).build(), "/", small, { metadata } as never),
      TypeError,
      "metadata",
    );
  }
});
