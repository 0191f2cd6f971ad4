import { assertEquals } from "@std/assert";
import ky from "ky";
import { Client, Target } from "../../client/mod.ts";
import { startContender } from "./load.ts";
import { interleave, repeated, report } from "./rounds.ts";

export async function client(): Promise<void> {
  await using server = await startContender("bare");
  const url = `http://127.0.0.1:${server.port}/r/42`;
  const ours = new Client(Target.Localhost(server.port));
  const check = (value: unknown): void => assertEquals(value, { id: "42" });
  report(
    "Client, small JSON GETs one after another",
    await interleave({
      ours: repeated(() => ours.get("/r/42").send(), check, 700),
      "bare fetch": repeated(async () => await (await fetch(url)).json(), check, 700),
      "fetch with a timeout": repeated(
        async () => {
          const controller = new AbortController();
          const timer = setTimeout(() => controller.abort(), 30_000);
          const value = await (await fetch(url, { signal: controller.signal })).json();
          clearTimeout(timer);
          return value;
        },
        check,
        700,
      ),
      ky: repeated(() => ky.get(url).json(), check, 700),
    }),
  );
}
