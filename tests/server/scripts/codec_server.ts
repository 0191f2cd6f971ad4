// Both the server and, on a thread, its handler.

import { reply, Server, ServerMechanism } from "../../../server/mod.ts";
import * as bincode from "../../../veil/bincode/mod.ts";

export default (n: number) => reply.sealed(BigInt(-n), { codec: bincode.i64 });

if (import.meta.main) {
  const route = ServerMechanism.post("/").encryption("key", { codec: bincode.u8 }).onconnectWorker(
    import.meta.url,
  );
  console.log(`port ${new Server().mechanism(route).serveManaged({ port: 0 }).addr.port}`);
}
