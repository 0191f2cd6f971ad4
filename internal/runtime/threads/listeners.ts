// The addresses that this thread serves. A blocking call to one of them could never be answered.
// The set is global so that two copies of this package in one program see each other.

export interface ServedAddress {
  readonly hostname: string;
  readonly port: number;
}

const KEY = /* @__PURE__ */ Symbol.for("@toolkit-zero/core served addresses");

export function servedHere(): Set<ServedAddress> {
  return (globalThis as { [KEY]?: Set<ServedAddress> })[KEY] ??= new Set();
}
