// Bundled, this gives a page the client.

import * as zero from "../../../client/mod.ts";

Object.assign(globalThis, { zero });
