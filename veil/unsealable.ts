import { SerializationError } from "./error.ts";
import { formatPath } from "../internal/schema/path.ts";

/** Thrown at a part of a value that cannot be sealed. It gathers its path on the way up. */
export class Unsealable {
  readonly #reason: string;
  readonly #path: PropertyKey[] = [];

  constructor(reason: string) {
    this.#reason = reason;
  }

  /** Notes, if the error is an `Unsealable`, that it arose under this key. Gives the error. */
  static under(key: PropertyKey, error: unknown): unknown {
    if (error instanceof Unsealable) error.#path.unshift(key);
    return error;
  }

  /** The error for users, if this one is an `Unsealable`. */
  static conclude(error: unknown): unknown {
    if (!(error instanceof Unsealable)) return error;
    const place = formatPath(error.#path) || "the value";
    return new SerializationError("encode", `Cannot seal ${place}: ${error.#reason}`);
  }
}

export function refuseSymbolKeys(value: object): void {
  for (const symbol of Object.getOwnPropertySymbols(value)) {
    if (Object.prototype.propertyIsEnumerable.call(value, symbol)) {
      throw new Unsealable("it has a symbol as a key");
    }
  }
}
