import { assertEquals } from "@std/assert";
import { browserCommands } from "../../location/launch.ts";

const URL = "http://127.0.0.1:1/$&";
const commands = (os: string, env: Record<string, string>) =>
  browserCommands(URL, os, (name) => env[name]);

Deno.test("each platform gets its opener", () => {
  const windows = ["rundll32.exe", "url.dll,FileProtocolHandler", URL];
  assertEquals(commands("darwin", {}), [["open", URL]]);
  assertEquals(commands("windows", {}), [windows]);
  assertEquals(commands("linux", { WSL_DISTRO_NAME: "Debian" }).slice(0, 2), [
    ["wslview", URL],
    windows,
  ]);
  assertEquals(commands("linux", { DISPLAY: ":0" }), [["xdg-open", URL]]);
  assertEquals(commands("freebsd", { WAYLAND_DISPLAY: "w" }), [["xdg-open", URL]]);
});

Deno.test("with no display nothing is tried, unless the environment cannot be read", () => {
  assertEquals(commands("linux", { BROWSER: " " }), []);
  assertEquals(browserCommands(URL, "linux", () => null), [["xdg-open", URL]]);
});

Deno.test("BROWSER comes first: a list, a path with spaces, or a command", () => {
  assertEquals(commands("darwin", { BROWSER: "a::b" }), [["a", URL], ["b", URL]]);
  assertEquals(commands("windows", { BROWSER: "C:\\My Apps\\b.exe" })[0], [
    "C:\\My Apps\\b.exe",
    URL,
  ]);
  assertEquals(commands("linux", { BROWSER: "firefox -P 'a b'" })[1], [
    "firefox",
    "-P",
    "a b",
    URL,
  ]);
  assertEquals(commands("linux", { BROWSER: "b --app=%s; rm" }), [["b", `--app=${URL};`, "rm"]]);
});
