import { assertEquals } from "@std/assert";
import { existsSync, readdirSync } from "node:fs";
import { systemTest } from "../support/needs.ts";
import { pathOf, ROOT } from "../support/process.ts";

const anchorsOf = (page: URL) =>
  Array.from(
    Deno.readTextFileSync(page).matchAll(/^#+ (.*)$/gm),
    ([, title]) => `#${title!.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`,
  );

systemTest("every link in the manual leads somewhere, and the README lists every page", () => {
  const pages = readdirSync(pathOf("docs")).filter((name) => name.endsWith(".md")).map((name) =>
    `docs/${name}`
  );
  const broken = ["README.md", ...pages].flatMap((page) => {
    const from = new URL(page, ROOT);
    return Array.from(
      Deno.readTextFileSync(from).matchAll(/\]\(((?!http)[^)]+)\)/g),
      ([, link]) => new URL(link!, from),
    )
      .filter((to) => !existsSync(to) || (to.hash && !anchorsOf(to).includes(to.hash))).map((to) =>
        `${page} -> ${to}`
      );
  });
  assertEquals(broken, []);
  const readme = Deno.readTextFileSync(pathOf("README.md"));
  assertEquals(pages.filter((page) => !readme.includes(`(${page})`)), []);
});
