import { Client, Target } from "../../../client/mod.ts";

const client = new Client(Target.Localhost(Number(Deno.args[0])));
for (const n of [1, 2]) console.log(client.post("/sealed").encryption(n, Deno.args[1]!).sendSync());
