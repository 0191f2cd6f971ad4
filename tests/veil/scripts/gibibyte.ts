import { openStream, sealStream } from "../../../veil/mod.ts";

function* source() {
  const piece = new Uint8Array(65536).fill(7);
  for (let count = 0; count < 16384; count++) yield piece;
}

let [bytes, peak] = [0, 0];
const sealed = ReadableStream.from(source()).pipeThrough(sealStream("key"));
for await (const chunk of sealed.pipeThrough(openStream("key"))) {
  bytes += chunk.length;
  peak = Math.max(peak, Deno.memoryUsage().rss);
}
console.log(JSON.stringify({ bytes, peak }));
