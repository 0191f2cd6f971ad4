const MAX_PATH_LENGTH = 200;

/** Spells a path into a value as code would: `items[3].owner`. Long paths are cut. */
export function formatPath(path: readonly PropertyKey[]): string {
  let text = "";
  for (const key of path) {
    if (typeof key !== "string") text += `[${String(key)}]`;
    else if (!/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(key)) text += `[${JSON.stringify(key)}]`;
    else text += text === "" ? key : `.${key}`;
    if (text.length > MAX_PATH_LENGTH) return `${text.slice(0, MAX_PATH_LENGTH).toWellFormed()}…`;
  }
  return text;
}
