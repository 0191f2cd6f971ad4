/** Throws on Node, on Bun and in a browser. */
export function needDeno(action: string, advice = ""): void {
  if (!("Deno" in globalThis)) throw new TypeError(`Cannot ${action}: this needs Deno${advice}`);
}
