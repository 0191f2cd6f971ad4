import { typeName } from "../internal/type_name.ts";
import { Client } from "./client.ts";
import { SettingsBuilder } from "./settings_builder.ts";

/**
 * Makes a {@linkcode Client} with other settings. It is immutable.
 *
 * @example
 * ```ts
 * import { ClientBuilder, Target } from "@toolkit-zero/core/client";
 *
 * const client = new ClientBuilder(Target.Remote("https://example.com/api")).retry(3).build();
 * ```
 *
 * @throws {TypeError | RangeError} If a setting is not of its type, or is out of its range.
 */
export class ClientBuilder<Server = unknown> extends SettingsBuilder {
  /** With `false`, sealed requests are bare `seal` blobs, for a server that knows no binding. */
  binding(isOn: boolean): this {
    if (typeof isOn === "boolean") return this.changed({ binding: isOn });
    throw new TypeError(`Cannot use binding: expected a boolean, got ${typeName(isOn)}`);
  }

  /** Gives the client. */
  build(): Client<Server> {
    return new Client<Server>(this.builtTarget());
  }
}
