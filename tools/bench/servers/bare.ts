// No router, no limits and no error handling: the ceiling.

import { joinTurn } from "../../../server/serving/turns.ts";
import { listen } from "../work.ts";

const Item = Deno.env.get("GET_ONLY") ? undefined : (await import("./item.ts")).Item;

const HEADERS = ["content-type", "content-encoding", "content-length", "transfer-encoding"];
const decoder = new TextDecoder();

/** The least that our checks need from Deno: four headers, and the body as bytes. */
function checked(request: Request): Promise<Response> {
  for (const name of HEADERS) request.headers.get(name);
  return request.bytes().then((bytes) =>
    Response.json(Item!.parse(JSON.parse(decoder.decode(bytes))))
  );
}

const ciphers = Deno.env.get("GET_ONLY") ? undefined : await import("./ciphers.ts");

/** A floor takes its requests in turns, as our server does. */
function inTurn(
  answer: typeof checked,
  request: Request,
  info: Deno.ServeHandlerInfo,
): Promise<Response> {
  return joinTurn(info)?.then(() => answer(request)) ?? answer(request);
}

listen((request, info) => {
  if (request.method !== "GET") {
    if (request.url.endsWith("/checked")) return inTurn(checked, request, info);
    if (request.url.endsWith("/floor")) return inTurn(ciphers!.echo, request, info);
    return request.json().then((body) => Response.json(Item!.parse(body)));
  }
  const { url } = request;
  if (url.endsWith("/health")) return new Response("ok");
  return Response.json({ id: url.slice(url.lastIndexOf("/") + 1) });
});
