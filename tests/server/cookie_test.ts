import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { z } from "zod";
import { reply, sealedCookie, ServerMechanism } from "../../server/mod.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { fixClock } from "../support/clock.ts";
import { KEY } from "../support/data.ts";
import { serverWith, urlOf } from "../support/http.ts";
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

browserTest("a person signs in with a form, stays signed in, and signs out", async () => {
  const session = sealedCookie("session", KEY, { schema, expiresIn: 60_000 });
  const home = (cookie: string) =>
    reply.status(303, { headers: { location: "/", "set-cookie": cookie } });
  const SignIn = z.object({
    user: z.string(),
    age: z.number().optional(),
    on: z.boolean(),
    off: z.boolean(),
    photo: z.file(),
    none: z.file().optional(),
  });
  const forms: unknown[] = [];
  await using site = serverWith([
    ServerMechanism.get("/").onconnect(({ request }) =>
      reply.html(
        session.read(request)
          ? '<form action="/out" method="post"><button>Sign out</button></form>'
          : `
        <form action="/in" method="post" enctype="multipart/form-data"><input name="user"><input name="age" type="number">
        <input name="on" type="checkbox" checked><input name="off" type="checkbox">
        <input name="photo" type="file"><input name="none" type="file"><button>Sign in</button></form>`,
      )
    ),
    ServerMechanism.post("/in").form(SignIn).onconnect((form) => {
      forms.push({ ...form, photo: form.photo.name });
      // As large as `set` allows.
      return home(session.set({ user: form.user.padEnd(3018) }));
    }),
    ServerMechanism.post("/out").form().onconnect(() => home(session.clear())),
  ]).serveManaged({ port: 0 });
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(urlOf(site));
  await page.fill("[name=user]", "Zoë");
  const { Buffer } = await import("node:buffer");
  await page.setInputFiles("[name=photo]", {
    name: 'é "泵".png',
    mimeType: "image/png",
    buffer: Buffer.from("x"),
  });
  await page.click("text=Sign in");
  await page.waitForSelector("text=Sign out");
  assertEquals(forms, [{ user: "Zoë", on: true, off: false, photo: 'é "泵".png' }]);
  await page.reload();
  assertEquals([await page.textContent("button"), await page.evaluate("document.cookie")], [
    "Sign out",
    "",
  ]);
  await page.click("text=Sign out");
  await page.waitForSelector("text=Sign in");
  assertEquals(await page.context().cookies(), []);
});
