// Measures contenders in turn, so that a slow moment of the machine hits them all.

/** Operations a second, by contender, one figure for each round. */
export type Rates = Record<string, number[]>;

const ROUNDS = Number(Deno.env.get("BENCH_ROUNDS") ?? 5);

/** The first round warms up and is not counted. The order reverses each round. */
export async function interleave(
  contenders: Record<string, () => Promise<number>>,
): Promise<Rates> {
  const names = Object.keys(contenders);
  const rates: Rates = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= ROUNDS; round++) {
    for (const name of names.reverse()) {
      const rate = await contenders[name]!();
      if (round > 0) rates[name]!.push(rate);
    }
  }
  return rates;
}

/** Makes a contender that repeats `work` for a while in this process, and checks its result. */
export function repeated<T>(
  work: () => T | Promise<T>,
  check: (result: T) => void,
  duration = 300,
): () => Promise<number> {
  return async () => {
    const start = performance.now();
    let [count, batch, elapsed] = [0, 1, 0];
    let result!: T | Promise<T>;
    while (elapsed < duration) {
      for (let left = batch; left > 0; left--) {
        result = work();
        if (result instanceof Promise) result = await result;
      }
      count += batch;
      elapsed = performance.now() - start;
      if (elapsed < duration / 20) batch *= 2;
    }
    check(result as T);
    return count / elapsed * 1000;
  };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!;
}

/** Prints the first contender's rate, and its ratio to each other: the median, then the range. */
export function report(title: string, rates: Rates, names = Object.keys(rates)): void {
  const [first, ...others] = names.map((name) => [name, rates[name]!] as const);
  const perSecond = (values: number[]): string => `${Number(median(values).toPrecision(3))}/s`;
  console.log(`${title}: ${first![0]} ${perSecond(first![1])}`);
  for (const [name, values] of others) {
    const ratios = values.map((value, round) => first![1][round]! / value);
    const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)]
      .map((ratio) => ratio.toFixed(2));
    console.log(`  ${middle}x (${least} to ${most}) ${name}, ${perSecond(values)}`);
  }
}
