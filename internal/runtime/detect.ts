export function isDeno(): boolean {
  return "Deno" in globalThis;
}

/** Throws on Node, on Bun and in a browser. */
export function needDeno(action: string, advice = ""): void {
  if (!isDeno()) throw new TypeError(`Cannot ${action}: this needs Deno${advice}`);
}

interface Runtime {
  process?: { getBuiltinModule?(name: string): unknown };
}

/**
 * One of Node's modules, if this runtime has it. The module is looked up and not imported, because a
 * `node:` import would stop the importing file from loading in a browser.
 */
export function builtIn<Module>(name: `node:${string}`): Module | undefined {
  return (globalThis as Runtime).process?.getBuiltinModule?.(name) as Module | undefined;
}
