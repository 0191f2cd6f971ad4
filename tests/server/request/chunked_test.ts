import { assert, assertEquals } from "@std/assert";
import { reply, ServerMechanism } from "../../../mod.ts";
import { concat } from "../../../internal/bytes.ts";
import { delay } from "../../support/clock.ts";
import { bytesOf, pattern } from "../../support/data.ts";
import { connect, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

const MIB = 1024 * 1024;

// 32,796 bytes is one of our own frames.
for (const size of [1000, 8192, 32_796, 100_000]) {
  systemTest(
    `an upload in chunks of ${size} bytes does not pile up behind a slow reader`,
    async () => {
      let [sent, read, most] = [0, 0, 0];
      const data = pattern(size);
      const route = ServerMechanism.put("/").bodyLimit(2 ** 30).onconnect(async ({ request }) => {
        let pauseAt = 0;
        for await (const piece of request.body!) {
          assertEquals([piece[0], piece.at(-1)], [
            data[read % size],
            data[(read + piece.length - 1) % size],
          ]);
          read += piece.length;
          most = Math.max(most, sent - read);
          if (read < pauseAt) continue;
          pauseAt = read + MIB / 8;
          await delay(0);
        }
        return reply.text(`read ${read}.`);
      });
      await using running = serverWith(route).serveManaged({ port: 0 });
      using connection = await connect(running.addr.port);
      await connection.send("PUT / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n");
      const count = Math.ceil(MIB / size);
      const chunk = concat([bytesOf(`${size.toString(16)}\r\n`), data, bytesOf("\r\n")]);
      const block = concat(Array(count).fill(chunk));
      for (; sent < 60 * MIB && most < 16 * MIB; sent += count * size) await connection.send(block);
      // The two sockets' own buffers hold up to 10 MiB.
      assert(most < 16 * MIB, `${most} bytes were taken and not read`);
      await connection.send("0\r\n\r\n");
      assert((await connection.read(/read \d+\.|problem/)).endsWith(`read ${sent}.`));
    },
  );
}
