// A stand-in for @std/http/status.

import { STATUS_CODES } from "node:http";

/** Reason phrases by status code. */
export const STATUS_TEXT: Readonly<Record<number, string | undefined>> = STATUS_CODES;
