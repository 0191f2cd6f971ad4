import * as age from "../../../public_key.ts";
import { openStream, sealStream } from "../../../veil/mod.ts";

function* source() {
  const piece = new Uint8Array(65536).fill(7);
  for (let count = 0; count < 16384; count++) yield piece;
}

/** What is still in use. Resident memory would also count garbage, which depends on chance. */
function inUse() {
  // The second run ends the sweeping of buffers that the first began.
  for (let runs = 0; runs < 2; runs++) Object(globalThis).gc();
  const { heapUsed, external } = Deno.memoryUsage();
  return heapUsed + external;
}

const pair = Deno.args[0] === "age" ? await age.generateKeyPair() : undefined;
const [sealing, opening] = pair
  ? [age.sealStreamFor(pair.publicKey), age.openStreamWith(pair.secretKey)]
  : [sealStream("key"), openStream("key")];
const before = inUse();
let [bytes, held] = [0, 0];
const sealed = ReadableStream.from(source()).pipeThrough(sealing);
for await (const chunk of sealed.pipeThrough(opening)) {
  bytes += chunk.length;
  if (bytes % 2 ** 25 === 0) held = Math.max(held, inUse() - before);
}
console.log(JSON.stringify({ bytes, held }));
