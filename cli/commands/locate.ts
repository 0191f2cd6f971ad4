import { getLocation } from "../../location/mod.ts";
import { type Command, parse, parseDuration } from "../command.ts";
import { print } from "../terminal.ts";

export const locate: Command = {
  help: `Usage: toolkit-zero locate

Asks in the browser where this machine is, and prints the answer as JSON.

Options:
  --no-browser        Only print the page's address, to standard error
  --timeout TIME      How long to wait: 5m by default

Examples:
  toolkit-zero locate | jq .latitude
  toolkit-zero locate --no-browser --timeout 1m`,

  async run(args): Promise<void> {
    const { flags } = parse(args, {
      "no-browser": { type: "boolean" },
      timeout: { type: "string" },
    }, 0);
    const timeout = parseDuration(flags.timeout, "timeout");
    await print(JSON.stringify(await getLocation({ timeout, openBrowser: !flags["no-browser"] })));
  },
};
