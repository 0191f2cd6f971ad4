import { scope } from "arktype";
import * as v from "valibot";
import { z } from "zod";
import { openApi, reply, ServerMechanism } from "../../server/mod.ts";
import { serverWith } from "./http.ts";

export const Tree = z.object({
  name: z.string(),
  get children() {
    return z.array(Tree);
  },
});
const ok = () => reply();
const Part = z.object({ name: z.string(), at: z.date() }).meta({ id: "Part" });
const Paging = z.object({ page: z.number(), size: z.bigint().optional() }).meta({ id: "Paging" });
const Node = scope({ node: { at: "Date", next: "node[]" } }).export().node;
/** An OpenAPI document whose schemas have names, and refer to one another. */
export const named = JSON.parse(JSON.stringify(openApi(
  serverWith([
    ServerMechanism.post("/a").json(z.object({ part: Part, default: Tree }).optional()).onconnect(
      ok,
    ),
    ServerMechanism.post("/b").json(Tree).describe({ reply: z.array(Part) }).onconnect(ok),
    ServerMechanism.post("/c").json(
      z.object({ a: z.string().meta({ id: "Problem" }), b: z.number().meta({ id: "a/b é" }) }),
    ).onconnect(ok),
    ServerMechanism.post("/d").json(Node).onconnect(ok),
    ServerMechanism.get("/zod").query(Paging.and(z.object({ since: z.date() }))).onconnect(ok),
    ServerMechanism.get("/valibot").query(
      v.object({ since: v.date(), ids: v.optional(v.array(v.number())) }),
    ).onconnect(ok),
    ServerMechanism.get("/p/:id?").describe({ summary: "pattern" }).onconnect(ok),
    ServerMechanism.get("/p").describe({ summary: "literal" }).onconnect(ok),
    ServerMechanism.get("/q/*").onconnect(ok),
    ServerMechanism.get("/q/:id/hidden").onconnect(ok),
  ]),
  { title: "Test", version: "1" },
)));
