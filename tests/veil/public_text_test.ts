import { assertEquals, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { createHash, generateKeyPairSync } from "node:crypto";
import { callerKey, open, seal, sealedChannel, ServerMechanism } from "../../mod.ts";
import { KEY } from "../support/data.ts";
import { SERVER } from "../support/sessions.ts";

const { publicKey, privateKey } = generateKeyPairSync("ed25519");
const blob = Buffer.from(`\0\0\0\x0bssh-ed25519\0\0\0\x20${"k".repeat(32)}`).toString("base64");

Deno.test("public text never seals or admits, and what it once sealed still opens", () => {
  const texts = [
    `ssh-ed25519 ${blob} ann@depot`,
    `from="10.0.0.1" ssh-ed25519 ${blob}`,
    blob,
    `# ours\n${SERVER.publicKey}\n`,
    `age1yubikey1${"q".repeat(59)}`,
    publicKey.export({ type: "spki", format: "pem" }) as string,
    JSON.stringify(publicKey.export({ format: "jwk" })),
  ];
  for (const text of texts) {
    const uses = [
      () => seal(1, text),
      () => sealedChannel([KEY, text]),
      () => callerKey([KEY, text], "a"),
      () => ServerMechanism.post("/").encryption([KEY, text]),
    ];
    for (const use of uses) assertThrows(use, TypeError, "would hide nothing");
    assertEquals(open(seal(1, createHash("sha256").update(text).digest()), text), 1);
  }
});

Deno.test("a secret that names its public key is still a secret", () => {
  const texts = [
    privateKey.export({ type: "pkcs8", format: "pem" }) as string,
    JSON.stringify(privateKey.export({ format: "jwk" })),
    `# public key: ${SERVER.publicKey}\n${SERVER.secretKey}`,
    `${SERVER.publicKey}\n${KEY}`.split("\n").reverse().join(":"),
  ];
  for (const text of texts) assertEquals(open(seal(1, text), text), 1);
});
