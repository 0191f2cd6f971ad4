import { type Context, HttpError, reply } from "../../../server/mod.ts";

export type Order = { do: string };
/** IdempotencyRecord 0 counts the jobs that have started to spin; they spin until slot 1 is set. */
export type State = { flags: Int32Array; list: number[] };

const thread = crypto.randomUUID();

export default function job({ flags, list }: State, order: Order, { params }: Context) {
  if (order.do === "throw") throw new Error("it broke");
  if (order.do === "reject") throw new HttpError(409, "Taken");
  if (order.do === "exit") Deno.exit(3);
  if (order.do === "write") list.push(1);
  if (order.do === "crash") {
    setTimeout(() => JSON.parse("{"));
    return new Promise<never>(() => {});
  }
  if (order.do === "spin") {
    Atomics.add(flags, 0, 1);
    while (Atomics.load(flags, 1) === 0);
  }
  return reply.sealed({ thread, id: params.id, at: new Date(5) }, { status: 201 });
}
