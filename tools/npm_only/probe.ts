// `deno cache` succeeds on this file only if the four `@std` packages can be resolved.

import "@std/assert";
import "@std/encoding/base64url";
import "@std/http/status";
import "@std/msgpack/decode";
