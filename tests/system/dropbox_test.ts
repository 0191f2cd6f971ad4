import { assert, assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { readdirSync } from "node:fs";
import { openStreamWith } from "../../public_key.ts";
import { browserTest, launchChromium } from "../support/browser.ts";
import { textOf } from "../support/data.ts";
import { urlOf } from "../support/http.ts";
import { start, tempFolder } from "../support/process.ts";
import { startProxy } from "../support/proxy.ts";
import { OTHER, SERVER } from "../support/sessions.ts";

browserTest(
  "a visitor's message and file pass a proxy unseen, and are stored for the offline key",
  async () => {
    await using folder = await tempFolder();
    const [key, offline, drops] = ["server.key", "offline.pub", "drops"].map((name) =>
      `${folder.path}/${name}`
    ) as [string, string, string];
    await Deno.writeTextFile(key, `# a comment\n${SERVER.secretKey}\n`);
    await Deno.writeTextFile(offline, OTHER.publicKey);
    await using server = await start(Deno.execPath(), [
      "run",
      "-A",
      "examples/dropbox/main.ts",
      key,
      offline,
      drops,
      "0",
    ], /:(\d+)\/\n/);
    await using proxy = startProxy({ addr: { port: Number(server.match[1]) } as Deno.NetAddr });
    await using browser = await launchChromium();
    const [message, content] = ["whistle <b>泵</b>", "whistle ".repeat(400_000)];
    const open = async (name: string) =>
      await new Response(
        (await Deno.open(`${drops}/${name}`)).readable.pipeThrough(openStreamWith(OTHER.secretKey)),
      ).text();

    for (const width of [375, 1280]) {
      const page = await browser.newPage({ viewport: { width, height: 760 } });
      await page.goto(urlOf(proxy));
      await page.fill("textarea", message);
      await page.setInputFiles("input", {
        name: "whistle é.txt",
        mimeType: "text/plain",
        buffer: Buffer.from(content),
      });
      await page.click("button");
      await page.waitForSelector("[data-state=sent]");
      assertEquals(
        await page.evaluate(
          "[document.querySelector('progress').value, document.documentElement.scrollWidth]",
        ),
        [1, width],
      );
      const receipt = /is (\w+)/.exec((await page.textContent("output"))!)![1]!;
      const [file, note] = readdirSync(drops).filter((name) => name.startsWith(receipt)).sort();
      assertEquals(JSON.parse(await open(note!)), { message, fileName: "whistle é.txt" });
      assert(await open(file!) === content);
      if (Deno.env.has("SCREENSHOTS")) {
        await page.screenshot({
          path: `${Deno.env.get("SCREENSHOTS")}/dropbox_${width}.png`,
        });
      }
    }
    for (const { sent: { target, headers, body } } of proxy.log) {
      assert(![target, ...headers, body && textOf(body)].join().includes("whistle"));
    }
  },
);
