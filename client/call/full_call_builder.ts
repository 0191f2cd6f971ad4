// The methods that `./client/web` leaves out, so that a page loads no codec and no threads.

import { assertSchema, type Schema, validateSync } from "../../internal/schema/standard.ts";
import type { SerializationKey } from "../../veil/key.ts";
import { sealedPart } from "../layers/sealed_value.ts";
import type { RequestBuilder } from "../request.ts";
import { assertCanBlock, driveSync } from "../transport/blocking.ts";
import type { CodecOptions } from "./call.ts";
import { CallBuilder } from "./call_builder.ts";
import { valueOf } from "./decode.ts";
import { Pipeline } from "./pipeline.ts";

export class FullCallBuilder extends CallBuilder implements RequestBuilder {
  encryption(value: unknown, key: SerializationKey, options?: CodecOptions): never {
    return this.once("body", sealedPart(value, key, options)) as never;
  }

  encryptedQuery(value: unknown, key: SerializationKey, options?: CodecOptions): never {
    return this.once("query", sealedPart(value, key, options)) as never;
  }

  sendSync<T>(schema?: Schema<unknown, T>): T {
    assertSchema(schema);
    assertCanBlock(this.call);
    const pipeline = new Pipeline(this.call, "bytes", true);
    const value = valueOf(pipeline.request, driveSync(pipeline.steps(), pipeline.clock), schema);
    return schema ? this.unwrap(validateSync(schema, value)) : value as T;
  }
}
