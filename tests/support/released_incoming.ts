// The frozen tests cannot change, and read a sealed reply through a class that the client once had.
// deno.json points their import here, and this hands the reply to today's code.

import { valueOf } from "../../client/call/decode.ts";
import type { Outgoing } from "../../client/layers/layer.ts";
import { openSealedReply, type Sealing } from "../../client/layers/sealed_reply.ts";

type Received = { status: number; headers: Record<string, string>; body: Uint8Array<ArrayBuffer> };

export class Incoming {
  readonly result: () => unknown;

  constructor({ method }: { method: string }, received: Received, sealing: Sealing) {
    const request = { method, failedTo: "Cannot read the sample" } as Outgoing;
    const reply = { ...received, headers: new Headers(received.headers) };
    this.result = () => valueOf(request, openSealedReply(request, reply, sealing));
  }
}
