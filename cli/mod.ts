/**
 * The command line: makes keys, seals and opens files and tokens, calls sealed routes, and asks for
 * the location. It exports nothing.
 *
 * ```sh
 * deno run jsr:@toolkit-zero/core/cli --help
 * ```
 *
 * @module
 */

import { main } from "./main.ts";

if (import.meta.main) main(Deno.args).then(Deno.exit);
