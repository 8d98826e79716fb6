/**
 * Works through items, `limit` at a time, taking each only when there is room for it.
 * After a failure it starts nothing more, and waits for what is under way before it throws.
 */
export async function forEachConcurrently<T>(
  items: Iterable<T>,
  limit: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const iterator = items[Symbol.iterator]();
  const failures: unknown[] = [];
  let isExhausted = false;
  const worker = async (): Promise<void> => {
    try {
      while (failures.length === 0 && !isExhausted) {
        const next = iterator.next();
        if (next.done) isExhausted = true;
        else await work(next.value);
      }
    } catch (error) {
      failures.push(error);
    }
  };
  const workers: Promise<void>[] = [];
  while (workers.length < limit && !isExhausted) workers.push(worker());
  await Promise.all(workers);
  iterator.return?.();
  if (failures.length > 0) throw failures[0];
}

/** Gives items until `shouldStop`, which is asked after each. */
export function* until<T>(shouldStop: () => boolean, items: Iterable<T>): Iterable<T> {
  for (const item of items) {
    yield item;
    if (shouldStop()) return;
  }
}

export async function mapConcurrently<T, R>(
  items: T[],
  limit: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  await forEachConcurrently(items.entries(), limit, async ([index, item]) => {
    results[index] = await work(item, index);
  });
  return results;
}

/** Runs work one at a time for each key, in the order of asking. */
export class KeyedQueue {
  private readonly tails = new Map<string, Promise<unknown>>();

  async run<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.tails.get(key) ?? Promise.resolve()).then(work);
    const tail = result.catch(() => undefined);
    this.tails.set(key, tail);
    try {
      return await result;
    } finally {
      if (this.tails.get(key) === tail) this.tails.delete(key);
    }
  }
}

/** Lets only so much work run at once, in the order of asking. */
export class Permits {
  private readonly waiting: (() => void)[] = [];

  constructor(private free: number) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    }
  }
}

/** Remembers each key's result, unless it was a failure. */
export class AsyncCache<T> {
  private readonly entries = new Map<string, Promise<T>>();

  get(key: string, make: () => Promise<T>): Promise<T> {
    let entry = this.entries.get(key);
    if (!entry) {
      entry = make();
      this.entries.set(key, entry);
      entry.catch(() => this.entries.delete(key));
    }
    return entry;
  }

  /** Empties the cache and gives what it held. */
  async drain(): Promise<T[]> {
    const entries = [...this.entries.values()];
    this.entries.clear();
    const results = await Promise.allSettled(entries);
    return results.flatMap((entry) => (entry.status === 'fulfilled' ? [entry.value] : []));
  }
}
