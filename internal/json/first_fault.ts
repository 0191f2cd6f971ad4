// Finds where a text stops being JSON. The engines' own messages give a place only for some faults.

const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
const SPACE = /[ \t\r\n]*/y;
/** A run of ordinary characters in a string, or one escape. */
const STRING_PART = /[ !#-[\]-\uffff]+|\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The offset of the first character that JSON does not allow there, or the text's length. */
export function firstFault(text: string): number {
  let at = 0;
  function take(pattern: RegExp): boolean {
    pattern.lastIndex = at;
    const isThere = pattern.test(text);
    if (isThere) at = pattern.lastIndex;
    return isThere;
  }
  function takeSign(sign: string | undefined): boolean {
    take(SPACE);
    return sign !== undefined && text[at] === sign && ++at > 0;
  }
  /** The opening quote has been taken. */
  function takeRestOfString(): boolean {
    while (take(STRING_PART));
    return text[at] === '"' && ++at > 0;
  }

  const closers: string[] = [];
  do {
    const isMember = closers.at(-1) === "}";
    if (isMember && !(takeSign('"') && takeRestOfString() && takeSign(":"))) return at;
    const closer = takeSign("[") ? "]" : takeSign("{") ? "}" : undefined;
    if (closer === undefined) {
      if (!(takeSign('"') ? takeRestOfString() : take(SCALAR))) return at;
    } else if (!takeSign(closer)) {
      closers.push(closer);
      continue;
    }
    while (takeSign(closers.at(-1))) closers.pop();
    if (closers.length > 0 && !takeSign(",")) return at;
  } while (closers.length > 0);
  return at;
}
