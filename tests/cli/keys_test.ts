import { assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { armor, Encrypter } from "age-encryption";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { parseCaller } from "../../cli/callers_file.ts";
import { generateKey, openToken, sealToken } from "../../mod.ts";
import { fingerprint, openWith, sealFor } from "../../public_key.ts";
import { DEVICE, OTHER, SERVER, sessionServer } from "../support/sessions.ts";
import { urlOf } from "../support/http.ts";
import { shellTest, workspace } from "../support/shell.ts";

const SSH = `ssh-ed25519 ${btoa(`\0\0\0\x0bssh-ed25519\0\0\0\x20${"k".repeat(32)}`)} ann@depot`;

Deno.test("a line of a callers file has one reading, or is refused", () => {
  const [key, print] = [generateKey(), fingerprint(DEVICE.publicKey)];
  const read: [string, ...string[]][] = [
    [`pump-7 ${key} # cellar`, "pump-7", key, "shared"],
    [`big pump\t${key} #was ${generateKey()}`, "big pump", key, "shared"],
    [`pump #7 ${key} // cellar`, "pump #7", key, "shared"],
    ["pump #Xy7$", "pump", "#Xy7$", "shared"],
    [`pump ${print} # cl\uD800`, "pump", print, "fingerprint"],
    [`pump ${DEVICE.publicKey}`, "pump", DEVICE.publicKey, "public"],
    ["# the pumps"],
    ["// the pumps"],
  ];
  for (const [line, ...expected] of read) {
    assertEquals(Object.values(parseCaller(line) ?? {}), expected);
  }
  const refused = [
    "pump",
    "pump #revoked",
    `pump #${key}`,
    `big pump # ${key}`,
    "pump hunter2 # cellar",
    `pump ${key} cellar`,
    `pump ${SSH}`,
    `${DEVICE.publicKey} pump`,
    "pump cl\uD800",
  ];
  for (const line of refused) assertThrows(() => parseCaller(line), TypeError);
});

shellTest(
  "public text and comments never seal, and what they once sealed still opens",
  async () => {
    await using it = await workspace();
    for (const text of [SSH, "# the depot's key"]) {
      await Deno.writeTextFile(`${it.path}/key`, `${text}\n`);
      const token = sealToken(7, createHash("sha256").update(text).digest());
      const { stdout, stderr } = await it.sh(
        `tz token seal 1 --key-file key; TOOLKIT_ZERO_KEY="$(cat key)" tz token seal 1; tz token open --key-file key ${token}`,
      );
      assertEquals(stdout, "7");
      assertMatch(stderr, /file key: it holds (an SSH public|only comm)[^]*ZERO_KEY: it holds \1/);
    }
  },
);

shellTest("a variable and the file that filled it open each other's data", async () => {
  await using it = await workspace();
  const key = generateKey();
  await Deno.writeFile(`${it.path}/key`, Buffer.from(`# d\xe9p\xf4t\r\n${key}\r\n`, "latin1"));
  const variable = `TOOLKIT_ZERO_KEY=$'${key}\\n'`;
  const { stdout, stderr } = await it.sh(`${variable} tz token seal 1`);
  assertMatch(stderr, /ends with a line break/);
  // A program that reads the same variable has the line break too.
  assertEquals(openToken(stdout, `${key}\n`), 1);
  assertEquals(
    await it.ok(
      `tz token open --key-file key ${stdout}; tz token seal 2 --key-file key | ${variable} tz token open`,
    ),
    "1\n2",
  );
});

shellTest("proxy does not start with public keys where shared ones belong", async () => {
  await using it = await workspace();
  const proxy = "tz proxy --to http://127.0.0.1:2 --listen 0 --callers callers";
  await it.fails(
    `echo a ${fingerprint(DEVICE.publicKey)} > callers; ${proxy}`,
    1,
    /needs the server's key pair.*line 1/,
  );
  await it.fails(
    `echo a ${DEVICE.publicKey} > callers; ${proxy} --shared-keys`,
    1,
    /needs the server's key pair/,
  );
});

shellTest(
  "call says which of several keys it uses, and takes its own from the variable",
  async () => {
    await using it = await workspace();
    await using running = sessionServer().serveManaged({ port: 0 });
    await Deno.writeTextFile(`${it.path}/server.pub`, `${SERVER.publicKey}\n${OTHER.publicKey}\n`);
    const { stdout, stderr } = await it.sh(
      `TOOLKIT_ZERO_KEY=${DEVICE.secretKey} tz call GET ${urlOf(running)} --server-key server.pub`,
    );
    assertEquals(stdout, `"${fingerprint(DEVICE.publicKey)}"`);
    assertMatch(stderr, /only the first of the 2 keys in the key file server.pub/);
  },
);

async function locked(text: string) {
  const encrypter = new Encrypter();
  encrypter.setPassphrase("plum tree");
  encrypter.setScryptWorkFactor(2);
  return await encrypter.encrypt(text);
}

Deno.test("armour opens as editors save it, and other failures name their cause", async () => {
  const file = await sealFor("é", SERVER.publicKey);
  const text = armor.encode(file).replaceAll("\n", "\r\n");
  const utf16 = (text: string) => Buffer.from(text, "utf16le");
  const marked = `\uFEFF${text}`;
  for (const saved of [Buffer.from(marked), utf16(marked), utf16(text), utf16(marked).swap16()]) {
    assertEquals(await openWith(saved, SERVER.secretKey), "é");
  }
  const spoiled = utf16(`\uFEFF${Buffer.from(file)}`);
  await assertRejects(() => openWith(spoiled, SERVER.secretKey), Error, "PowerShell");
  await assertRejects(
    async () => openWith(await locked("a"), SERVER.secretKey),
    Error,
    "passphrase",
  );
});

shellTest(
  "an identity file may hold a plugin's line, and a locked one is called that",
  async () => {
    await using it = await workspace();
    const plugin = "AGE-PLUGIN-TOKEN-1QQQQQQQQQQQQQQQQ\n";
    await Deno.writeTextFile(`${it.path}/both`, `${plugin}${OTHER.secretKey}\n${SERVER.secretKey}`);
    await Deno.writeTextFile(`${it.path}/plugin`, plugin);
    await Deno.writeFile(`${it.path}/locked`, await locked(SERVER.secretKey));
    await it.ok(`echo é | tz seal -r ${SERVER.publicKey} -o f.age`);
    assertEquals(await it.ok("tz open --key-file both f.age"), "é");
    await it.fails("tz open --key-file plugin f.age", 1, /plugin of age/);
    await it.fails("tz open --key-file locked f.age", 1, /passphrase/);
  },
);
