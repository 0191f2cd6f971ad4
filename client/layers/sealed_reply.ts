// Opens the reply to a request that had a sealed body or query.

import { type Bytes, fromBase64Url, NO_BYTES } from "../../internal/bytes.ts";
import { PROOF_HEADER, REFUSAL_HEADER, SEALED_TYPE } from "../../internal/http/headers.ts";
import { openBlob } from "../../veil/blob.ts";
import { replyData } from "../../veil/bound.ts";
import { openProof, type Proof } from "../../veil/channel/proof.ts";
import type { Codec } from "../../veil/codec.ts";
import { SerializationError } from "../../veil/error.ts";
import { keyHint, type Keyring } from "../../veil/key.ts";
import { decodeValue } from "../../veil/values.ts";
import { failureOf, typeOf } from "../call/decode.ts";
import { errorOf } from "../error.ts";
import { type Incoming, isSuccess } from "./layer.ts";

/** What is needed to open the reply. */
export interface Sealing {
  keys: Keyring;
  replyCodec?: Codec;
  /** Whether the reply may be in the crate's bincode, which would be misread as MessagePack. */
  lacksCodec?: boolean;
  /** Present if the request is bound. */
  binding: { id: string } | undefined;
}

/** What a 403 proves about why this request was refused. */
export function proofIn(
  { status, headers }: Incoming,
  { keys, binding }: Sealing,
): Proof | undefined {
  if (status !== 403 || binding === undefined) return undefined;
  const proof = openProof(
    headers.get(REFUSAL_HEADER) ?? "",
    keys,
    replyData("refusal", binding.id, status),
  );
  if (proof !== undefined) return proof;
  try {
    const token = fromBase64Url(headers.get(PROOF_HEADER) ?? "") ?? NO_BYTES;
    const now = decodeValue(
      openBlob(token, keys, replyData("proof", binding.id, status)).plaintext,
      {},
    );
    return { reason: "stale", now: Number(now) };
  } catch {
    return undefined;
  }
}

export function openSealedReply(
  request: { failedTo: string },
  reply: Incoming & { body?: Bytes },
  sealing: Sealing,
): Incoming {
  const { status, headers, body } = reply;
  const { keys, binding, replyCodec } = sealing;
  function refuse(reason: string, cause?: unknown): never {
    throw errorOf(request, "serialization", reason, { status, ...cause ? { cause } : {} });
  }
  /** The value in a blob. One that is not of this exchange gives `undefined`, if it may be absent. */
  function open(part: "body" | "proof" | "problem", blob: Bytes, isNeeded = false): unknown {
    try {
      const data = binding ? replyData(part, binding.id, status) : NO_BYTES;
      const { plaintext } = openBlob(blob, keys, data);
      if (part !== "body") return decodeValue(plaintext, {});
      if (sealing.lacksCodec) {
        return status > 299
          ? plaintext
          : refuse("an unbound bincode call needs a replyCodec to read its reply");
      }
      if (status > 299 && replyCodec) return decodeFailure(plaintext, sealing);
      return decodeValue(plaintext, { codec: replyCodec, isBound: binding !== undefined });
    } catch (cause) {
      if (!(cause instanceof SerializationError)) throw cause;
      if (cause.kind === "expired") refuse("the sealed reply has expired", cause);
      if (cause.kind !== "cipher") refuse(`the sealed reply is malformed. ${cause.message}`, cause);
      if (!isNeeded) return undefined;
      refuse(
        typeOf(reply) === SEALED_TYPE
          ? "the reply was altered, or was not sealed for this request with its key"
          : "the reply is not sealed, so anyone could have written it (use reply.sealed)",
        cause,
      );
    }
  }
  function openToken(part: "proof" | "problem", token: unknown): unknown {
    const blob = typeof token === "string" ? fromBase64Url(token) : undefined;
    return blob && open(part, blob);
  }

  if (isSuccess(reply)) {
    if (body === undefined) return reply;
    if (body.length > 0) return { ...reply, opened: { value: open("body", body, true) } };
    if (binding && openToken("proof", headers.get(PROOF_HEADER)) === undefined) {
      refuse("the empty reply has no valid proof of who wrote it");
    }
    return { ...reply, opened: { value: undefined } };
  }

  // Its type is no guide: anyone on the way can set that, and a proxy's own failure may have it.
  const value = body && open("body", body);
  if (value !== undefined) return { ...reply, opened: { value }, isAuthentic: true };
  const problem = Object(failureOf(reply));
  const errors = openToken("problem", problem.sealed);
  return {
    ...reply,
    opened: errors === undefined ? undefined : { value: { ...problem, errors } },
    explanation: reply.explanation ??
      explain(reply, sealing),
  };
}

/** What only the client can tell about a refusal. */
function explain(
  { status, body }: Incoming & { body?: Bytes },
  { keys, binding }: Sealing,
): string | undefined {
  // Browsers hide a redirect behind status 0.
  if (status < 400) return "a sealed request is never redirected";
  // Our own 403 always has a body, and the Rust crate's never.
  const isBare = binding && body?.length === 0;
  const advice = isBare ? " (the key may be wrong, or the server may need .binding(false))" : "";
  const hint = status === 403 ? keyHint(keys) + advice : "";
  return hint ? `the sealed request was refused${hint}` : undefined;
}

/** A failure is often of another type than the success that `replyCodec` describes. */
function decodeFailure(plaintext: Bytes, { replyCodec, binding }: Sealing): unknown {
  // Unbound bytes that are not the codec's could be anyone's, and might misread as MessagePack.
  for (const codec of binding ? [replyCodec, undefined] : [replyCodec]) {
    try {
      return decodeValue(plaintext, { codec, isBound: binding !== undefined });
    } catch (error) {
      if (!(error instanceof SerializationError)) throw error;
    }
  }
  return plaintext;
}
