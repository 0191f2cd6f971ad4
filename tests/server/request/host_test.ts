import { assertEquals } from "@std/assert";
import { reply, sealedChannel, sealedFetch } from "../../../mod.ts";
import { KEY } from "../../support/data.ts";
import { rawRequest, serverWith } from "../../support/http.ts";
import { systemTest } from "../../support/needs.ts";

for (const isSealed of [false, true]) {
  systemTest(
    `a handler reads only the path that was routed (${isSealed ? "channel" : "plain"})`,
    async () => {
      const seen: unknown[] = [];
      const server = serverWith([]);
      if (isSealed) server.use(sealedChannel(KEY));
      server.use(({ request: { url, headers }, path }) => {
        // As a URL parser reads it, as Hono does, and as frameworks do that join the host to the path.
        const hosts = isSealed ? [headers.get("host"), headers.get("x-forwarded-host")] : [];
        const joined = hosts.map((host) => new URL(`http://${host ?? "h"}${path}`).pathname);
        seen.push(
          ...new Set([new URL(url).pathname, url.slice(url.indexOf("/", 8)), path, ...joined]),
        );
        return reply();
      });
      await using running = server.serveManaged({ port: 0 });
      const requests = [
        ...["h\\admin?", "h\\admin#", "h\\admin", "h?", "a@h", "[h"].map((
          host,
        ) => [host, "/notes"]),
        ["h", "/admin/../notes"],
        ["h", "/admin/%2E%2e/notes"],
        ["h", "/admin\\..\\notes"],
        ["h", "ftp://h\\admin/notes"],
      ];
      for (const [host, target] of requests) {
        const send = sealedFetch(KEY, {
          async fetch({ headers }) {
            await rawRequest(
              running.addr.port,
              `GET ${target} HTTP/1.1\r\nHost: ${host}\r\nX-Forwarded-Host: ${host}\r\n` +
                `Veil-Channel: ${headers.get("veil-channel")}`,
            );
            return reply.status(502);
          },
        });
        await send("http://h/notes").catch(() => {});
      }
      assertEquals(seen, requests.map(() => "/notes"));
    },
  );
}
