// No router, no limits and no error handling: the ceiling.

import { listen } from "../work.ts";

const Item = Deno.env.get("GET_ONLY") ? undefined : (await import("./item.ts")).Item;

listen((request) => {
  if (request.method === "POST") {
    return request.json().then((body) => Response.json(Item!.parse(body)));
  }
  const { url } = request;
  if (url.endsWith("/health")) return new Response("ok");
  return Response.json({ id: url.slice(url.lastIndexOf("/") + 1) });
});
