import { generateKeyPair } from "../../veil/age/keys.ts";
import { callerKey } from "../../veil/caller.ts";
import { generateKey } from "../../veil/key.ts";
import { checking, type Command, failedOn, Misuse, parse } from "../command.ts";
import { KEY_FLAG, readKeys } from "../key.ts";
import { OUTPUT_FLAG } from "../output.ts";
import { print, tell } from "../terminal.ts";

export const keygen: Command = {
  help: `Usage: toolkit-zero keygen [-o FILE] [--caller NAME | --pair]

Makes a random key.

Options:
  -o, --output FILE   Write it to a new file that only you can read
  --pair              Make a key pair as age-keygen -pq does, and print its public key
  --caller NAME       Derive this caller's key from a master key instead
  --key-file FILE     The master key, in place of TOOLKIT_ZERO_KEY

Examples:
  export TOOLKIT_ZERO_KEY=$(toolkit-zero keygen)
  toolkit-zero keygen --key-file master.key --caller pump-7 -o pump-7.key
  toolkit-zero keygen --pair -o server.key > server.pub`,

  async run(args): Promise<void> {
    const { flags } = parse(args, {
      ...OUTPUT_FLAG,
      ...KEY_FLAG,
      caller: { type: "string" },
      pair: { type: "boolean" },
    }, 0);
    const { output = "-", caller, "key-file": files } = flags;
    if (files && caller === undefined) {
      throw new Misuse("--key-file needs --caller; -o names the new file");
    }
    if (flags.pair && caller !== undefined) throw new Misuse("Give --pair or --caller, not both");
    const pair = flags.pair ? await generateKeyPair() : undefined;
    const created = new Date().toISOString().replace(/\.\d+/, "");
    let key = pair
      ? `# created: ${created}\n# public key: ${pair.publicKey}\n${pair.secretKey}`
      : generateKey();
    if (caller !== undefined) {
      const [master] = await readKeys(files);
      key = checking(() => callerKey(master, caller));
    }
    if (output === "-") {
      if (pair && !Deno.stdout.isTerminal()) tell(`Public key: ${pair.publicKey}`);
      return await print(key);
    }
    // Never over another key: what that one sealed would be lost.
    await Deno.writeTextFile(output, `${key}\n`, { createNew: true, mode: 0o600 }).catch(
      (error) => {
        throw failedOn(`write ${output}`, error);
      },
    );
    if (pair) await print(pair.publicKey);
  },
};
