// Prints the key to hand to a user.

import { callerKey } from "@toolkit-zero/core/veil";
import { requireEnv } from "./env.ts";

console.log(callerKey(requireEnv("NOTES_MASTER_KEY"), requireEnv("NOTES_USER")));
