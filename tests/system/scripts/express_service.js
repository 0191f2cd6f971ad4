// A service that knows nothing of sealing. It prints a line when a caller leaves early.

import express from "express";
import { gzipSync } from "node:zlib";

const app = express();
app.get(
  "/zipped",
  (_, reply) => reply.set("content-encoding", "gzip").type("text").send(gzipSync("é".repeat(999))),
);
app.get(
  "/cookies",
  (_, reply) =>
    reply.cookie("a", "1", { expires: new Date(2e12) }).cookie("b", "2").sendStatus(204),
);
app.get("/moved", (_, reply) => reply.redirect("/zipped"));
app.get("/tagged", (_, reply) => reply.send("hello"));
app.get(
  "/never",
  (_, reply) => reply.on("close", () => console.log("left never")) && console.log("waiting"),
);
app.get(
  "/feed",
  (_, reply) =>
    reply.on("close", () => console.log("left feed")).type("text/event-stream").write(
      "data: 1\n\n",
    ),
);
app.get("/large", async (_, reply) => {
  const piece = new Uint8Array(65536);
  for (let count = 0; count < 8192; count++) {
    if (!reply.write(piece)) await new Promise((resolve) => reply.once("drain", resolve));
  }
  reply.end();
});
app.use(async (request, reply) => {
  let length = 0;
  for await (const chunk of request) length += chunk.length;
  const { url, headers } = request;
  reply.json({
    url,
    length,
    stated: headers["content-length"],
    caller: headers["veil-caller"] ?? headers.veil_caller,
    hop: headers["x-hop"],
  });
});
const server = app.listen(0, "127.0.0.1", () => console.log(`port ${server.address().port}`));
