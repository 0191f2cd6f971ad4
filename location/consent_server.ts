// Serves the page, and takes one answer from it and from nobody else.

import type { Answer, readAnswer } from "./answer.ts";
import type { Page } from "./page.ts";

export interface ConsentServer {
  url: string;
  answer: Promise<Answer>;
  /** Lets the page get its reply, then frees the port. */
  stop(): Promise<void>;
}

/**
 * For a blocking call this travels to a thread as source text, which works in a bundle too. So it
 * stands on `Deno.serve`, and may use globals and its arguments only.
 */
export function startConsentServer(page: Page, read: typeof readAnswer): ConsentServer {
  const path = `/${crypto.randomUUID()}`;
  const { promise: answer, resolve } = Promise.withResolvers<Answer>();
  const cutter = new AbortController();
  let delivered: Promise<unknown> | undefined;

  const refuse = (status: number, detail: string): Response =>
    Response.json({ status, detail }, {
      status,
      headers: { "content-type": "application/problem+json" },
    });

  async function receive(request: Request, info: Deno.ServeHandlerInfo): Promise<Response> {
    const { method, headers } = request;
    // The Host check defeats DNS rebinding; the Origin check, a post from another site.
    const host = headers.get("host");
    if (host !== `127.0.0.1:${port}` && host !== `localhost:${port}`) {
      return refuse(403, "The Host header is not this server's");
    }
    if (method === "POST" && headers.get("origin") !== `http://${host}`) {
      return refuse(403, "The Origin header is not this page's");
    }
    if (URL.parse(request.url)?.pathname !== path) return refuse(404, "No page has this path");
    if (method === "GET" || method === "HEAD") return new Response(page.html, page);
    if (method !== "POST") return refuse(405, "This path takes GET, HEAD and POST");
    let text = "";
    let given: Answer;
    try {
      for await (const piece of request.body?.pipeThrough(new TextDecoderStream()) ?? []) {
        if ((text += piece).length > 2048) return refuse(413, "The answer is too large");
      }
      given = read(JSON.parse(text));
    } catch (error) {
      return refuse(400, error instanceof RangeError ? error.message : "The answer is not JSON");
    }
    if (delivered) return refuse(409, "An answer was given already");
    delivered = info.completed.catch(() => {});
    resolve(given);
    return new Response(null, { status: 204 });
  }

  async function stop(): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const late = new Promise((resolve) => timer = setTimeout(resolve, 500));
    await Promise.race([delivered, late]);
    // A turn later, when Deno has written the reply.
    await new Promise((resolve) => setTimeout(resolve, 10));
    cutter.abort();
    await Promise.race([server.finished, late]);
    clearTimeout(timer);
  }

  const address = { hostname: "127.0.0.1", port: 0 };
  const server = Deno.serve({ ...address, signal: cutter.signal, onListen() {} }, receive);
  const port: number = server.addr.port;
  return { url: `http://127.0.0.1:${port}${path}`, answer, stop };
}
