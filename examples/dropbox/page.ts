/// <reference lib="dom" />

import { ClientBuilder, ClientError, Target } from "@toolkit-zero/core/client/web";
import { publicKeyClient } from "@toolkit-zero/core/public-key";
import type { Dropbox } from "./service.ts";

const form = document.querySelector("form")!;
const [fields, bar, status] = [
  form.querySelector("fieldset")!,
  form.querySelector("progress")!,
  form.querySelector("output")!,
];

/** A browser's `fetch` does not say how far an upload is, and XMLHttpRequest does. */
async function withProgress(request: Request): Promise<Response> {
  const [xhr, body] = [new XMLHttpRequest(), await request.blob()];
  xhr.open(request.method, request.url);
  xhr.responseType = "blob";
  request.headers.forEach((value, name) => xhr.setRequestHeader(name, value));
  request.signal.addEventListener("abort", () => xhr.abort());
  if (request.url.endsWith("/file")) {
    xhr.upload.onprogress = ({ loaded, total }) => bar.value = loaded / total;
  }
  await new Promise((resolve, reject) => {
    xhr.onload = resolve;
    xhr.onerror = xhr.onabort = () => reject(new TypeError("the connection failed"));
    xhr.send(body);
  });
  const lines = xhr.getAllResponseHeaders().matchAll(/^([^:]+): (.*)/gm);
  const headers = Array.from(lines, ([, name, value]): [string, string] => [name!.trim(), value!]);
  return new Response(xhr.status === 204 ? null : xhr.response, { status: xhr.status, headers });
}

const client = new ClientBuilder<Dropbox>(Target.Remote("/"))
  .sealedChannel(publicKeyClient(form.dataset.serverKey!)).fetch(withProgress).retry(3).build();

function show(state: "sending" | "sent" | "failed", text: string): void {
  form.dataset.state = state;
  status.value = text;
  fields.disabled = state === "sending";
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const message = form.querySelector("textarea")!.value;
  const file = form.querySelector("input")!.files?.[0];
  if (file && file.size > 256 * 2 ** 20) return show("failed", "That file is larger than 256 MiB.");
  const id = Array.from(
    crypto.getRandomValues(new Uint8Array(16)),
    (byte) => byte.toString(16).padStart(2, "0"),
  ).join("");
  bar.value = 0;
  show("sending", "Sealing and sending…");
  try {
    if (file) await client.put("/drops/file").query({ id }).body(file).send();
    await client.put("/drops/note").query({ id }).json({ message, fileName: file?.name }).send();
    form.reset();
    bar.value = 1;
    show("sent", `Sent. Your receipt is ${id.slice(0, 8)}.`);
  } catch (error) {
    const isOffline = error instanceof ClientError &&
      (error.kind === "transport" || error.kind === "timeout");
    show(
      "failed",
      `${
        isOffline ? "The server cannot be reached" : "The server did not take it"
      }. Your message is still here, so you can try again.`,
    );
  }
});
fields.disabled = false;
