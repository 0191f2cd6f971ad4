import { assertEquals, assertMatch } from "@std/assert";
import { fingerprint } from "../../public_key.ts";
import { DEVICE, SERVER, sessionServer } from "../support/sessions.ts";
import { urlOf } from "../support/http.ts";
import { shellTest, workspace } from "../support/shell.ts";

shellTest("key pairs seal and open files, as people save them", async () => {
  await using it = await workspace();
  await it.ok("tz keygen --pair -o a.key > a.pub; tz keygen --pair -o b.key > b.pub; echo é > f");
  assertMatch(
    await it.ok("stat -c %a a.key; cat a.key"),
    /^600\n# created: .*Z\n# public key: age1pq1\w+\nAGE-SECRET-KEY-PQ-1\w+$/,
  );
  await it.ok(
    "tz seal -R a.pub -r $(cat b.pub) f -o f.age; cat a.key b.key | sed 's/$/\\r/' | iconv -t UTF-16 > both.key",
  );
  assertEquals(
    await it.ok("tz open --key-file b.key f.age; tz open --key-file both.key < f.age"),
    "é\né",
  );
  await it.fails("tz open f.age", 1, /secret key: expected .*shared key/);
  await it.fails("tz open --key-file a.pub f.age", 1, /it is a public key.*line 1/);
  await it.fails("tz seal -R a.key f", 1, /^(?!.*PQ-1).*it is a secret key.*line 3/s);
  await it.fails("tz seal -r $(head -c 99 a.pub) f", 2, /it is cut/);
  await it.fails("tz seal --key-file a.pub f", 2, /hide nothing/);
  await it.fails("tz seal --key-file a.key f", 1, /key pair/);
  await it.fails("tz seal -R a.pub f -o a.pub", 2, /key file/);
});

shellTest("call takes the server's public key, and a key pair of its own", async () => {
  await using it = await workspace();
  await using running = sessionServer().serveManaged({ port: 0 });
  await Deno.writeTextFile(`${it.path}/server.pub`, `# ours\n${SERVER.publicKey}\n`);
  await Deno.writeTextFile(`${it.path}/my.key`, DEVICE.secretKey);
  const call = `tz call POST ${urlOf(running)} --server-key`;
  assertEquals(
    await it.ok(`${call} ${SERVER.publicKey}; ${call} server.pub --key-file my.key`),
    `"visitor""${fingerprint(DEVICE.publicKey)}"`,
  );
  await it.fails(`${call} $(cat my.key)`, 2, /^(?!.*PQ-1).*it is a secret key/s);
});
