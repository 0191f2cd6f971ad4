import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { z } from "zod";
import { sealedCookie } from "../../server/mod.ts";
import { fixClock } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import frozen from "../frozen/cookie_v1.json" with { type: "json" };

const sent = (cookie: string) => ({ headers: new Headers({ cookie }) });
const pairOf = (header: string) => header.split(";")[0]!;
const attributesOf = (header: string) => header.split("; ").slice(1).sort().join(" ");
const schema = z.object({ user: z.string() });

Deno.test("a cookie is safe by default, and its expiry is inside the seal", () => {
  using clock = fixClock();
  const session = sealedCookie("session", KEY, { schema, expiresIn: 1500 });
  const header = session.set({ user: "Zoë" });
  assertEquals(attributesOf(header), "HttpOnly Max-Age=2 Path=/ SameSite=Lax Secure");
  assertEquals(session.read(sent(pairOf(header)))?.user, "Zoë");
  clock.now += 1500;
  assertEquals(session.read(sent(pairOf(header))), undefined);
  assertMatch(session.clear(), /^session=;.*Max-Age=0/);
  const other = sealedCookie("a", KEY, {
    path: "/app",
    domain: "example.com",
    secure: false,
    httpOnly: false,
    sameSite: "Strict",
  });
  assertEquals(
    attributesOf(other.clear()),
    "Domain=example.com Max-Age=0 Path=/app SameSite=Strict",
  );
});

Deno.test("only its own cookie reads, under any of its keys and among any junk", () => {
  const pair = pairOf(sealedCookie("s", "old").set({ user: "a" }));
  const session = sealedCookie("s", ["new", "old"], { schema });
  for (
    const junk of ["=", "=x", "s", "s=", "s=AAAA", '"', "a=%", "__proto__=1", "\xff=\xfe", ";;"]
  ) {
    assertEquals(session.read(sent(junk)), undefined);
    assertEquals(session.read(sent(`${junk}; ${pair}; ${junk}`)), { user: "a" });
  }
  assertEquals(sealedCookie("t", "old").read(sent(`t${pair.slice(1)}`)), undefined);
  assertEquals(session.read(sent(pairOf(sealedCookie("s", "old").set(1)))), undefined);
  assertEquals(session.read(new Request("http://localhost")), undefined);
  assertEquals(sealedCookie("session", "frozen key").read(sent(frozen.cookie)), { user: "é" });
});

Deno.test("what a browser would drop is refused", () => {
  assertThrows(
    () => sealedCookie("s", KEY).set("x".repeat(3100)),
    RangeError,
    "browsers keep 4096",
  );
  assertThrows(() => sealedCookie("s", KEY, { schema }).set({} as never), TypeError, "at user");
  for (
    const [name, options] of [
      ["a b", {}],
      ["s", { path: "/;x" }],
      ["s", { domain: "a; Secure" }],
      ["s", { sameSite: "None", secure: false }],
      ["__Host-s", { path: "/a" }],
      ["s", { maxAge: 5 }],
    ] as const
  ) {
    assertThrows(
      () => sealedCookie(name, KEY, options as never),
      TypeError,
      "Cannot use the cookie",
    );
  }
});

Deno.test("an Http- prefix needs what browsers ask of it", () => {
  for (const name of ["__Http-id", "__host-http-id"]) {
    assertThrows(() => sealedCookie(name, KEY, { httpOnly: false }), TypeError, "httpOnly");
    assertThrows(() => sealedCookie(name, KEY, { secure: false }), TypeError, "secure");
  }
});
