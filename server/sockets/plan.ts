// A reply that asks for an upgrade. The upgrade itself is made only when all middleware has agreed.

import type { SocketTerms } from "../../internal/http/socket.ts";
import type { Link } from "../../internal/sockets/link.ts";
import { markWhole } from "../replies/whole.ts";

/** What the server gives to the code that runs on a socket. */
export interface SocketHost {
  valueLimit: number;
  onError(error: unknown): void;
}

export interface SocketPlan extends SocketTerms {
  messageLimit: number;
  /** Runs once the socket is open. It never rejects. */
  run(link: Link, host: SocketHost): Promise<unknown>;
  /** Called if the socket is never opened. */
  abandon?(): void;
}

export class SocketReply extends Response {
  readonly plan: SocketPlan;

  constructor(plan: SocketPlan, headers: HeadersInit | undefined) {
    super(null, { status: 101, headers });
    this.plan = plan;
    markWhole(this);
  }
}
