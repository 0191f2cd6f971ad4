// `.stream()`: the bytes of a success, as they come.

import type { Bytes } from "../../veil/bytes.ts";
import type { Call } from "../call/call.ts";
import { Pipeline } from "../call/pipeline.ts";

export async function download(call: Call): Promise<ReadableStream<Bytes>> {
  const { body } = await new Pipeline(call, "stream").run();
  return body as ReadableStream<Bytes> ?? new Blob([]).stream();
}
