// Data goes to standard output, and messages to standard error.

const encoder = new TextEncoder();

export async function writeAll(
  file: { write(bytes: Uint8Array): Promise<number> },
  bytes: Uint8Array,
): Promise<void> {
  while (bytes.length > 0) bytes = bytes.subarray(await file.write(bytes));
}

export function print(line: string): Promise<void> {
  return writeAll(Deno.stdout, encoder.encode(`${line}\n`));
}

/** A message may hold a file's name or a server's words, which must not drive the terminal. */
export function tell(message: string): void {
  writeMessage(`${message.replace(/[^\P{Cc}\n]/gu, "?")}\n`);
}

function writeMessage(text: string): void {
  try {
    for (let bytes = encoder.encode(text); bytes.length > 0;) {
      bytes = bytes.subarray(Deno.stderr.writeSync(bytes));
    }
  } catch {
    // Nobody is listening.
  }
}

const BAR_WIDTH = 24;
const REDRAW_AFTER = 100;

/** Shows how far a transfer is, on a terminal only. */
export class ProgressBar implements Disposable {
  readonly #isShown: boolean;
  #drawnAt: number | undefined;

  /** `output` is where the data goes. If that is the terminal too, the two would mix. */
  constructor(output: string | undefined) {
    const isShared = (output === undefined || output === "-") && Deno.stdout.isTerminal();
    this.#isShown = Deno.stderr.isTerminal() && !isShared;
  }

  show(bytes: number, total: number | undefined): void {
    if (!this.#isShown || performance.now() - (this.#drawnAt ?? -Infinity) < REDRAW_AFTER) return;
    this.#drawnAt = performance.now();
    const part = total ? Math.min(1, bytes / total) : undefined;
    const bar = part === undefined
      ? ""
      : `[${"#".repeat(part * BAR_WIDTH).padEnd(BAR_WIDTH, "-")}] ${Math.floor(part * 100)}% `;
    writeMessage(`\r${bar}${(bytes / 1e6).toFixed(1)} MB\x1b[K`);
  }

  [Symbol.dispose](): void {
    if (this.#drawnAt !== undefined) writeMessage("\r\x1b[K");
  }
}
