// A stop must wait for replies that stream. Asking a Response whether it does (`body`) makes
// Deno leave its fast path, so our own replies carry a mark that says they are already whole.

const WHOLE = Symbol("whole");

type Marked = Response & { [WHOLE]?: true | string };

/** With its `text`, the channel need not take the Response apart to seal it. */
export function markWhole(response: Marked, text?: string): Response {
  response[WHOLE] = text ?? true;
  return response;
}

export function isWhole(response: Marked): boolean {
  return response[WHOLE] !== undefined;
}

/** The body, if the reply was made from text. */
export function textOf({ [WHOLE]: text }: Marked): string | undefined {
  return text === true ? undefined : text;
}
