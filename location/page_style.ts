/** The style sheet of the built-in pages. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f3f5f7; --card: #fff; --line: #d9dee4; --text: #1b232c; --quiet: #4d5966;
  --accent: #1c5fb8; --on-accent: #fff; --good: #17683b; --bad: #a32d21;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12161b; --card: #1b2128; --line: #323b46; --text: #e9edf1; --quiet: #aab5c1;
    --accent: #8ab9f8; --on-accent: #0e1b2d; --good: #7fd8a3; --bad: #f6a69c;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; min-height: 100vh; padding: 1rem; display: grid; place-items: center;
  background: var(--page); color: var(--text); font: 1rem/1.55 system-ui, sans-serif;
}
main {
  width: 100%; max-width: 30rem; padding: 2rem 2rem 1.25rem; overflow-wrap: anywhere;
  background: var(--card); border: 1px solid var(--line); border-radius: 0.875rem;
}
h1 { margin: 0 0 0.75rem; font-size: 1.45rem; line-height: 1.25; }
p { margin: 0 0 1.5rem; color: var(--quiet); white-space: pre-line; }
label { display: flex; gap: 0.75rem; margin-bottom: 1.5rem; cursor: pointer; }
input { flex: none; width: 1.2rem; height: 1.2rem; margin: 0.17rem 0 0; accent-color: var(--accent); }
button {
  width: 100%; padding: 0.75rem 1rem; border: 1px solid transparent; border-radius: 0.5rem;
  background: var(--accent); color: var(--on-accent); font: inherit; font-weight: 600; cursor: pointer;
}
button:disabled, button[aria-disabled] { background: var(--line); color: var(--quiet); cursor: default; }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }
#location-status { display: block; min-height: 3.1rem; margin-top: 1rem; color: var(--quiet); }
#location-status[data-state="done"] { color: var(--good); }
#location-status:is([data-state="refused"], [data-state="failed"]) { color: var(--bad); }
`;
