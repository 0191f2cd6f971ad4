import { typeName } from "../internal/type_name.ts";
import { STYLE } from "./page_style.ts";

/** The page that asks for consent. Make one with the functions of the same name. */
export interface PageTemplate {
  /** For this package only: the HTML around the button, and whether it is a user's own. */
  readonly "~page": { before: string; after: string; isCustom: boolean };
}

/** The words of a built-in page. They are shown as text, never read as HTML. */
export interface PageText {
  /** The heading, and the tab's title. */
  title?: string;
  /** The paragraph under it. Say here why you ask. */
  bodyText?: string;
}

/** Makes a {@linkcode PageTemplate}. */
export const PageTemplate: {
  /** A heading, a paragraph and a button. */
  Default(text?: PageText): PageTemplate;
  /** The same, with a box that must be ticked before the button works. */
  Tickbox(text?: PageText & { consentText?: string }): PageTemplate;
  /** Your own HTML, in which one `{}` marks the button's place. */
  Custom(html: string): PageTemplate;
} = {
  Default(text: PageText = {}): PageTemplate {
    return builtIn(text, "");
  },
  Tickbox(text: PageText & { consentText?: string } = {}): PageTemplate {
    const { consentText = "I agree to share my location with this program." } = text;
    return builtIn(
      text,
      `<label><input type="checkbox" id="location-consent" autocomplete="off">` +
        `<span>${escapeHtml(consentText, "consentText")}</span></label>`,
    );
  },
  Custom(html: string): PageTemplate {
    const marks = [...checkText(html, "page").matchAll(TOKEN)].filter(([text]) => text === "{}");
    if (marks.length !== 1) {
      throw new TypeError(
        `Cannot use the page: its text needs one {} for the button, and has ${marks.length}`,
      );
    }
    const at = marks[0]!.index;
    return { "~page": { before: html.slice(0, at), after: html.slice(at + 2), isCustom: true } };
  },
};

/** A mark, or a stretch of HTML in which a button cannot stand. */
const TOKEN = new RegExp(
  [
    /<!--[^]*?(?:-->|$)/,
    /<(script|style|textarea|title)(?=[\s/>])[^]*?(?:<\/\1(?=[\s/>])|$)/,
    /<[a-z](?:=\s*"[^"]*"|=\s*'[^']*'|[^>])*>?/,
    /\{\}/,
  ].map(({ source }) => source).join("|"),
  "gi",
);

function builtIn(text: PageText, tickbox: string): PageTemplate {
  const {
    title = "Share your location",
    bodyText = "A program on this computer is asking where you are. Your browser will ask you " +
      "to confirm, and this page passes the answer to that program only.",
  } = text;
  const before = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title, "title")}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<h1 dir="auto">${escapeHtml(title, "title")}</h1>
<p dir="auto">${escapeHtml(bodyText, "bodyText")}</p>
${tickbox}`;
  const after =
    `<noscript><p>This page needs JavaScript.</p></noscript>\n</main>\n</body>\n</html>`;
  return { "~page": { before, after, isCustom: false } };
}

function escapeHtml(text: string, name: string): string {
  return checkText(text, name).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

function checkText(text: string, name: string): string {
  if (typeof text === "string") return text;
  throw new TypeError(`Cannot use the ${name}: expected a string, got ${typeName(text)}`);
}
