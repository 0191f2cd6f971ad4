import { sha256 } from "@noble/hashes/sha2.js";
import { encodeBase64 } from "@std/encoding/base64";
import { utf8 } from "../internal/bytes.ts";
import { CONTROLS, SCRIPT } from "./page_script.ts";
import { STYLE } from "./page_style.ts";
import type { PageTemplate } from "./template.ts";

export interface Page {
  html: string;
  headers: Record<string, string>;
}

export function renderPage(template: PageTemplate): Page {
  const { before, after, isCustom } = template["~page"];
  // A custom page may have styles, scripts and images of its own.
  const limits = isCustom ? [] : [
    "default-src 'none'",
    `script-src ${hashSource(SCRIPT)}`,
    `style-src ${hashSource(STYLE)}`,
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
  ];
  return {
    html: `${before}${CONTROLS}<script>${SCRIPT}</script>${after}`,
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": [...limits, "frame-ancestors 'none'"].join("; "),
      "x-frame-options": "DENY",
      "x-content-type-options": "nosniff",
      "cache-control": "no-store",
      // The address holds the token. Under "no-referrer" some browsers would send `Origin: null`.
      "referrer-policy": "same-origin",
    },
  };
}

function hashSource(text: string): string {
  return `'sha256-${encodeBase64(sha256(utf8(text, "page")))}'`;
}
