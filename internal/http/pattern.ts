// Reads the pathname syntax of URLPattern, which the class itself does not expose.

/** Fixed text, or a parameter with the text that comes and goes with it. */
export interface PatternPart {
  before: string;
  /** Unnamed groups are numbered from "0". Fixed text has no name. */
  name?: string;
  /** `.*` for a wildcard. */
  regex?: string;
  after: string;
  modifier: "" | "?" | "*" | "+";
}

const NAME = /^:([$_\p{ID_Start}][$\p{ID_Continue}]*)/u;

export function parsePattern(pattern: string): PatternPart[] {
  const parts: PatternPart[] = [];
  let rest = pattern;
  let unnamed = 0;

  function take(length: number): string {
    const taken = rest.slice(0, length);
    rest = rest.slice(length);
    return taken;
  }
  function takeText(): string {
    let text = "";
    while (rest !== "" && !/^[{}(*]/.test(rest) && !NAME.test(rest)) {
      text += rest.startsWith("\\") ? take(2).slice(1) : take(1);
    }
    return text;
  }
  function takeParameter(): Pick<PatternPart, "name" | "regex"> {
    const name = NAME.exec(rest)?.[1];
    if (name !== undefined) take(name.length + 1);
    let regex: string | undefined;
    if (rest.startsWith("(")) regex = take(regexLength(rest)).slice(1, -1);
    else if (name === undefined && rest.startsWith("*")) regex = `.${take(1)}`;
    return { name: name ?? (regex === undefined ? undefined : String(unnamed++)), regex };
  }
  function takeModifier(): PatternPart["modifier"] {
    return /^[?*+]/.test(rest) ? take(1) as PatternPart["modifier"] : "";
  }

  while (rest !== "") {
    const text = takeText();
    // Outside braces, a slash before a parameter belongs to it: "/a/:b?" matches "/a".
    const slash = text.endsWith("/") && /^[:(*]/.test(rest) ? "/" : "";
    parts.push({ before: text.slice(0, text.length - slash.length), after: "", modifier: "" });
    if (rest.startsWith("{")) {
      take(1);
      const part = { before: takeText(), ...takeParameter(), after: takeText() };
      if (take(1) !== "}") throw unbalanced();
      parts.push({ ...part, modifier: takeModifier() });
    } else if (rest.startsWith("}")) throw unbalanced();
    else if (rest !== "") {
      parts.push({ before: slash, ...takeParameter(), after: "", modifier: takeModifier() });
    }
  }
  return parts;
}

export function isOptional(part: PatternPart): boolean {
  return part.modifier === "?" || part.modifier === "*";
}

function regexLength(text: string): number {
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === "\\") at++;
    else if (text[at] === "(") depth++;
    else if (text[at] === ")" && --depth === 0) return at + 1;
  }
  throw unbalanced();
}

function unbalanced(): TypeError {
  return new TypeError("Cannot use the path: its brackets do not balance");
}
