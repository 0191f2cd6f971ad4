/** A bounded cache. What is used often stays, however many other names pass through. */
export class Recent<Value> {
  readonly #capacity: number;
  /** Each holds up to the capacity. When `#used` is full it becomes `#older`, and the rest is dropped. */
  #used = new Map<string, Value>();
  #older = new Map<string, Value>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(name: string): Value | undefined {
    const value = this.#used.get(name);
    if (value !== undefined) return value;
    const older = this.#older.get(name);
    if (older !== undefined) this.set(name, older);
    return older;
  }

  set(name: string, value: Value): void {
    if (this.#used.size >= this.#capacity) [this.#older, this.#used] = [this.#used, new Map()];
    this.#used.set(name, value);
  }
}
