// A stop must wait for replies that stream. Asking a Response whether it does (`body`) makes
// Deno leave its fast path, so our own replies carry a mark that says they are already whole.

const WHOLE = Symbol("whole");

type Marked = Response & { [WHOLE]?: true };

export function markWhole(response: Marked): Response {
  response[WHOLE] = true;
  return response;
}

export function isWhole(response: Marked): boolean {
  return response[WHOLE] === true;
}
