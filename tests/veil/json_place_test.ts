import { assertEquals, assertThrows } from "@std/assert";
import { firstFault } from "../../internal/json/first_fault.ts";
import { parseJson } from "../../internal/json/parse.ts";
import { fuzz, soup } from "../support/fuzz.ts";

Deno.test("every JSON error gives its place", () => {
  // The fault is at the bar.
  for (
    const marked of [
      "|",
      "|NaN",
      "[1,|]",
      '{"a":|}',
      "{|'a':1}",
      '{"a":1,|}',
      '"a|\n"',
      "1 |2",
      '["|\\x"]',
      "[[]|}",
    ]
  ) {
    assertEquals(firstFault(marked.replace("|", "")), marked.indexOf("|"), marked);
  }
  assertThrows(
    () => parseJson('{\n  "bar": NaN\n}'),
    SyntaxError,
    "position 11 (line 2, column 10)",
  );
});

function isJson(text: string) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

Deno.test("the search for a fault takes exactly what JSON.parse takes", () =>
  fuzz(soup(..."[]{},: 1", '"a"', '"a":', "null", "-2.5e3", '"\\u00e9"'), (text) => {
    // After a whole value, neither a comma nor a quote can follow. Within one, a comma or a quote can.
    const whole = `[${text}]`;
    const stops = [",", '"'].every((sign) => firstFault(whole + sign) === whole.length);
    assertEquals(stops, isJson(whole));
  }));
