// Serves the page, and takes one answer from it and from nobody else.

import { HttpError } from "../server/http_error.ts";
import { ServerMechanism } from "../server/mechanism.ts";
import { reply } from "../server/reply.ts";
import { Server } from "../server/server.ts";
import { type LocationData, readAnswer } from "./answer.ts";
import type { LocationError } from "./error.ts";
import { pageReply } from "./page.ts";
import type { PageTemplate } from "./template.ts";

export interface ConsentServer {
  url: string;
  /** Lets the page get its reply, then frees the port. */
  stop(): Promise<void>;
}

export function startConsentServer(
  template: PageTemplate,
  onAnswer: (answer: LocationData | LocationError) => void,
): ConsentServer {
  const path = `/${crypto.randomUUID()}`;
  let isAnswered = false;
  const running = new Server({ bodyLimit: 2048 })
    .use(({ request }, next) => {
      checkSender(request, port);
      return next();
    })
    .mechanism(ServerMechanism.get(path).onconnect(() => pageReply(template)))
    .mechanism(
      ServerMechanism.post(path).json().onconnect((body) => {
        const answer = readAnswer(body);
        if (isAnswered) throw new HttpError(409, "An answer was given already");
        isAnswered = true;
        onAnswer(answer);
        return reply.status(204);
      }),
    )
    .serveManaged({ port: 0 });
  const port: number = running.addr.port;
  return { url: `http://127.0.0.1:${port}${path}`, stop: () => running.stop({ timeout: 500 }) };
}

/** The Host check defeats DNS rebinding; the Origin check, a post from another site. */
function checkSender({ method, headers }: Request, port: number): void {
  const host = headers.get("host");
  if (host !== `127.0.0.1:${port}` && host !== `localhost:${port}`) {
    throw new HttpError(403, "The Host header is not this server's");
  }
  if (method === "POST" && headers.get("origin") !== `http://${host}`) {
    throw new HttpError(403, "The Origin header is not this page's");
  }
}
