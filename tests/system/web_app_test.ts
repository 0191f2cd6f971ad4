// Follows docs/existing_app.md with the tarball, Vite, Express, nginx and Chromium.

import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { sealedFetch } from "../../mod.ts";
import { publicKeyClient } from "../../public_key.ts";
import { launchChromium } from "../support/browser.ts";
import { freePort } from "../support/http.ts";
import { findProgram, testsNeeding } from "../support/needs.ts";
import { startNginx } from "../support/nginx.ts";
import { pathOf, start } from "../support/process.ts";
import { blocksOf, projectAfter } from "../support/project.ts";
import { startRelay } from "../support/relay.ts";
import { DEVICE } from "../support/sessions.ts";

const PAGE = "docs/existing_app.md";
const TYPES = "types { text/html html; text/javascript js; }";
/** Put before the worker's script, this makes it a browser with no ML-KEM of its own. */
const NO_ML_KEM = `for (const name of ["generateKey", "importKey"]) {
  const real = crypto.subtle[name];
  crypto.subtle[name] = (...args) => /KEM/i.test(JSON.stringify(args))
    ? Promise.reject(new DOMException("No such algorithm", "NotSupportedError"))
    : real.apply(crypto.subtle, args);
}`;
const programs = ["git", "bash", "npm", "nginx"].every((name) => findProgram(name)) || undefined;

testsNeeding(
  "git, bash, npm, nginx and Chromium",
  programs && findProgram("chromium", "chromium-browser"),
)(
  "an Express app is sealed as the manual says, and nginx learns no secret",
  async () => {
    await using it = await projectAfter("npm i");
    await it.ok("npm i vite@7 axios@1 openai@7 express@5 express-session@1 ws@8");
    for (const code of blocksOf(PAGE, "js ignore")) {
      await it.write(/^\/\/ (\S+)/.exec(code)![1]!, code);
    }
    await Deno.copyFile(pathOf("tests/system/scripts/web_app.js"), `${it.cwd}/app.mjs`);
    await Deno.copyFile(pathOf("tests/system/scripts/web_app_page.js"), `${it.cwd}/main.js`);
    await it.write("index.html", '<script type="module" src="/main.js"></script>');

    await using app = await start("node", ["app.mjs"], /port (\d+)\n/, { cwd: it.cwd });
    const port = freePort();
    const command = `"${Deno.execPath()}" run -R -W -N --allow-env=TOOLKIT_ZERO_KEY --config ${
      pathOf("deno.json")
    } ${pathOf("cli/mod.ts")}`;
    const steps = blocksOf(PAGE, "sh")[0]!.replace("3000", app.match[1]!).replace("8081", `${port}`)
      .replace("toolkit-zero proxy", `exec ${command} proxy`).replace(
        "toolkit-zero keygen",
        `${command} keygen`,
      );
    await using _proxy = await start("bash", ["-ec", steps], /Listening/, { cwd: it.cwd });
    await it.ok("npx vite build");
    await it.write("dist/worker.js", NO_ML_KEM + Deno.readTextFileSync(`${it.cwd}/dist/worker.js`));

    // Both of nginx's sides are recorded.
    await using behind = startRelay(port);
    await using nginx = await startNginx(
      [behind.port, behind.port],
      TYPES,
      `location / { root ${it.cwd}/dist; }`,
    );
    await using before = startRelay(nginx.port);
    await using browser = await launchChromium();
    const tab = await browser.newPage();
    const open = async () => {
      await tab.goto(`http://127.0.0.1:${before.port}/`);
      await tab.waitForFunction("globalThis.app");
    };
    await open();
    // The page's own script has the test's secrets in it, so the record starts after that.
    const wire: Uint8Array[] = before.record = behind.record = [];
    assertEquals(await tab.evaluate('app.status("/me")'), 401);
    assertEquals(await tab.evaluate("app.useEverything()"), {
      signIn: ["SECRET Zoë", "SECRET"],
      upload: [3e6, "SECRET"],
      tokens: ["SECRET", "of", "a", "model"],
      chat: "SECRET Zoë: SECRET chat",
      width: 6,
      news: "SECRET news",
    });
    const downloading = tab.waitForEvent("download");
    await tab.evaluate('location.href = "/api/report"');
    assertEquals(Deno.readTextFileSync(await (await downloading).path()), "SECRET report");

    const seen = Buffer.concat(wire).toString("latin1");
    const sessionId = /session (\S+)/.exec(app.output())![1]!;
    assert(seen.length > 6e6 && !seen.includes("SECRET") && !seen.includes(sessionId));
    const cookie = /cookie: (connect\.sid=[\w-]+)/i.exec(seen)![1]!;
    const serverKey = Deno.readTextFileSync(`${it.cwd}/server.pub`);
    for (const thief of [{}, { secretKey: DEVICE.secretKey }]) {
      const response = await sealedFetch(publicKeyClient(serverKey, thief))(`${nginx.url}/me`, {
        headers: { cookie },
      });
      assertEquals([response.status, await response.text()], [401, "Unauthorized"]);
    }

    // A form on another site cannot sign the user out.
    await tab.goto(
      `data:text/html,<form method=post action="http://127.0.0.1:${before.port}/api/sign-out"></form>`,
    );
    const [posted] = await Promise.all([
      tab.waitForNavigation(),
      tab.evaluate("document.forms[0].submit()"),
    ]);
    assertEquals(posted!.status(), 403);

    await open();
    assertEquals(await tab.evaluate('app.status("/me")'), 200);
    assertEquals([await tab.evaluate("app.signOut()"), await tab.evaluate('app.status("/me")')], [
      200,
      401,
    ]);
  },
);
