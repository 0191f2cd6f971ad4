// Opens the default browser. No shell is involved, so the address is only ever an argument.

/** Gives `undefined` for a variable that is unset, and `null` for one that may not be read. */
export type ReadEnv = (name: string) => string | undefined | null;

/** The command lines to try, in order. */
export function browserCommands(url: string, os: string, env: ReadEnv): string[][] {
  const chosen = env("BROWSER")?.trim();
  if (chosen) return chosen.split(os === "windows" ? ";" : ":").flatMap((one) => spell(one, url));
  const windows = ["rundll32.exe", "url.dll,FileProtocolHandler", url];
  if (os === "darwin") return [["open", url]];
  if (os === "windows") return [windows];
  if (env("WSL_DISTRO_NAME")) return [["wslview", url], windows, ["xdg-open", url]];
  // With no display, xdg-open would start a text browser that nobody sees.
  const isHeadless = ["DISPLAY", "WAYLAND_DISPLAY"].map(env).every((v) => v !== null && !v);
  return isHeadless ? [] : [["xdg-open", url]];
}

/** An entry of BROWSER is a path, which may have spaces, or a command with `%s` for the address. */
function spell(entry: string, url: string): string[][] {
  const words = Array.from(entry.matchAll(/"([^"]*)"|'([^']*)'|\S+/g), (m) => m[1] ?? m[2] ?? m[0]);
  if (words.length === 0) return [];
  if (entry.includes("%s")) return [words.map((word) => word.replaceAll("%s", () => url))];
  return words[0] === entry ? [[entry, url]] : [[entry, url], [...words, url]];
}

/** The entries of BROWSER, and then the platform's own openers. */
export function commandsFor(url: string): string[][] {
  const { os } = Deno.build;
  const usual = browserCommands(url, os, (name) => name === "BROWSER" ? undefined : readEnv(name));
  return readEnv("BROWSER")?.trim() ? [...browserCommands(url, os, readEnv), ...usual] : usual;
}

/**
 * Starts the commands in turn, until one does not fail at once or `ended` settles. That one outlives
 * the script and does not hold it. This travels as source text.
 */
export async function launchFirst(commands: string[][], ended: Promise<unknown>): Promise<void> {
  let isOver = false;
  ended.catch(() => {}).then(() => isOver = true);
  for (const [command = "", ...args] of commands) {
    try {
      const quiet = { stdin: "null", stdout: "null", stderr: "null" } as const;
      const startedAt = Date.now();
      const child = new Deno.Command(command, { args, ...quiet, detached: true }).spawn();
      child.unref();
      // A browser that fails later was seen, and perhaps closed on purpose.
      if ((await child.status).success || isOver || Date.now() - startedAt > 5000) return;
    } catch {
      // Missing or not allowed. The caller has shown the address, so the person can open it.
    }
  }
}

function readEnv(name: string): string | undefined | null {
  try {
    return Deno.env.get(name);
  } catch {
    return null;
  }
}
