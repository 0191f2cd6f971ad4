/** The source of a server with this many routes in one chain, and a client that calls each. */
export function manyRoutes(count: number) {
  const each = (line: (at: number) => string) => Array.from({ length: count }, (_, at) => line(at));
  const route = (at: number) =>
    `.mechanism(ServerMechanism.post("/r${at}/:id")
      .${at % 2 ? 'encryption("key", ' : "json("}z.object({ f${at}: z.number() }))
      .onconnect((body, { params }) =>
        reply.${at % 2 ? "sealed" : "json"}({ ...body, id: params.id, tree, json })))`;
  const call = (at: number) =>
    `const r${at} = await client.post("/r${at}/:id").params({ id: "a" })
      .${at % 2 ? `encryption({ f${at}: 1 }, "key")` : `json({ f${at}: 1 })`}.send();
    r${at}.f${at} satisfies number;
    r${at}.tree.children[0]!.children[0]!.at satisfies ${at % 2 ? "Date" : "string"};`;
  return `import { Client, reply, Server, ServerMechanism, Target } from "@toolkit-zero/core";
    import { z } from "zod";
    interface Tree { at: Date; children: Tree[] }
    type Json = string | number | null | Json[] | { [key: string]: Json };
    declare const tree: Tree;
    declare const json: Json;
    const server = new Server()${each(route).join("\n")};
    const client = new Client<typeof server>(Target.Localhost(1));
    ${each(call).join("\n")}
    r0.json satisfies Json;
    // @ts-expect-error: that field belongs to another route.
    r0.f1;`;
}
