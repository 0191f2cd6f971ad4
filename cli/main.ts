import { call } from "./commands/call.ts";
import { open, seal } from "./commands/files.ts";
import { keygen } from "./commands/keygen.ts";
import { locate } from "./commands/locate.ts";
import { proxy } from "./commands/proxy.ts";
import { token } from "./commands/token.ts";
import { type Command, Misuse } from "./command.ts";
import { tunnel } from "./commands/tunnel.ts";
import { upload } from "./commands/upload.ts";
import { print, tell } from "./terminal.ts";

const COMMANDS = new Map<string, Command>(
  Object.entries({ keygen, seal, open, token, call, upload, proxy, tunnel, locate }),
);

const HELP = `Usage: toolkit-zero COMMAND [options]

Commands:
  keygen            Make a key, or a key pair
  seal, open        Seal or open a file of any size
  token seal|open   Turn JSON into a token, or back
  call              Call a sealed route
  upload            Send a large file, and go on after an interrupt
  proxy             Seal a service that is written in any language
  tunnel            Let a plain client call a sealed server
  locate            Ask the browser where this machine is

The key comes from TOOLKIT_ZERO_KEY or --key-file.
The exit code is 0 for success, 1 for a failure and 2 for misuse.

Examples:
  toolkit-zero keygen -o my.key
  toolkit-zero seal --key-file my.key notes.txt -o notes.sealed
  toolkit-zero open --key-file my.key notes.sealed
  toolkit-zero call --help`;

/** Gives the exit code. */
export async function main(args: string[]): Promise<number> {
  const wantsHelp = args[0] === "help" || args.some((arg) => arg === "--help" || arg === "-h");
  const [name = "", ...rest] = args[0] === "help" ? args.slice(1) : args;
  const command = COMMANDS.get(name);
  try {
    if (wantsHelp) await print(command?.help ?? HELP);
    else if (command !== undefined) await command.run(rest);
    else throw new Misuse(`Expected a command: ${[...COMMANDS.keys()].join(", ")}`);
    return 0;
  } catch (error) {
    // Whoever was reading has what they wanted.
    if (error instanceof Deno.errors.BrokenPipe) return 0;
    tell(`toolkit-zero: ${error instanceof Error ? error.message : error}`);
    if (!(error instanceof Misuse)) return 1;
    tell(`Try: toolkit-zero ${command ? `${name} ` : ""}--help`);
    return 2;
  }
}
