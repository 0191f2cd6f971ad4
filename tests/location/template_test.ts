import { assert, assertEquals, assertThrows } from "@std/assert";
import { PageTemplate } from "../../location/mod.ts";
import { renderPage } from "../../location/page.ts";

Deno.test("a custom page needs exactly one mark in its text", () => {
  assertThrows(() => PageTemplate.Custom("<p>"), TypeError, "has 0");
  assertThrows(() => PageTemplate.Custom("{} {}"), TypeError, "has 2");
  assertThrows(() => PageTemplate.Custom("<style>p{}</style><script>x={}"), TypeError, "has 0");
  assertThrows(() => PageTemplate.Default({ title: 1 as never }), TypeError, "title");
});

Deno.test("braces in styles, scripts, comments and attributes are left as they are", () => {
  const before = `<STYLE a>p{}</style ><!-- {} --><p title='>{}' id="{}">$& a < b `;
  const after = "<script>x = {}</script>$'";
  const { html } = renderPage(PageTemplate.Custom(`${before}{}${after}`));
  assertEquals(html.slice(0, before.length + 7), `${before}<button`);
  assert(html.endsWith(after));
});
