import { findProgram, testsNeeding } from "./needs.ts";
import { run, tempFolder } from "./process.ts";

const openssl = findProgram("openssl", "openssl.exe");

export const tlsTest = testsNeeding("openssl", openssl);

/** A new certificate for 127.0.0.1, and a `fetch` that trusts it. */
export async function makeCertificate() {
  await using folder = await tempFolder();
  const { code, stderr } = await run(openssl!, [
    ..."req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out cert.pem".split(" "),
    ...["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"],
    ...["-addext", "basicConstraints=critical,CA:FALSE"],
  ], { cwd: folder.path });
  if (code !== 0) throw new Error(stderr);
  const cert = await Deno.readTextFile(`${folder.path}/cert.pem`);
  const key = await Deno.readTextFile(`${folder.path}/key.pem`);
  const client = Deno.createHttpClient({ caCerts: [cert] });
  return {
    pem: { cert, key },
    fetch: (request: Request) => fetch(request, { client }),
    [Symbol.dispose]: () => client.close(),
  };
}
