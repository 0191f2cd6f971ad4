// Joins an operator's socket to that of one device.

import { HttpError, type MessageSocket } from "@toolkit-zero/core";

type Line = { line: string };
type Socket = MessageSocket<Line, Line>;

export class Consoles {
  /** By the device's name: takes that device's socket, and gives a promise of the console's end. */
  readonly #waiting = new Map<string, (device: Socket) => Promise<unknown>>();

  /** Waits for the device to call back, and then passes lines until either end leaves. */
  async open(name: string, operator: Socket): Promise<void> {
    if (this.#waiting.has(name)) throw new HttpError(409, "Another operator is waiting");
    try {
      await new Promise((resolve, reject) => {
        operator.signal.onabort = resolve;
        this.#waiting.set(
          name,
          (device) =>
            Promise.race([pass(operator, device), pass(device, operator)])
              .then(resolve, () => reject(new HttpError(502, "The device's link broke"))),
        );
      });
    } finally {
      this.#waiting.delete(name);
    }
  }

  /** A device that calls after the operator has left is closed at once. */
  async attach(name: string, device: Socket): Promise<void> {
    await this.#waiting.get(name)?.(device);
  }
}

async function pass(from: Socket, to: Socket): Promise<void> {
  for await (const line of from) await to.send(line);
}
