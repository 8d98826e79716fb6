import { crc32 } from 'node:zlib';

const PARTITION_RU = 10_000;

/** Provisioned throughput, split evenly over physical partitions. `model` is 'window' or 'bucket'. */
export class Budget {
  partitions = [];

  constructor(ruPerSecond, model) {
    this.model = model;
    this.set(ruPerSecond);
  }

  /** Physical partitions split as throughput grows, and never merge. */
  set(ruPerSecond) {
    this.ruPerSecond = ruPerSecond;
    while (this.partitions.length < ruPerSecond / PARTITION_RU)
      this.partitions.push({ debt: 0, refilledAt: performance.now() });
  }

  /** A request with no key, such as a range scan, goes to any partition. */
  partitionOf(key) {
    const position = key ? crc32(key) : Math.floor(Math.random() * this.partitions.length);
    return this.partitions[position % this.partitions.length];
  }

  /** 0 when the partition takes a request now; otherwise the milliseconds until it will. */
  waitFor(partition) {
    const now = performance.now();
    const limit = this.ruPerSecond / this.partitions.length;
    // A window gives a second's budget at the start of each second. A bucket refills evenly, and holds one second.
    const seconds =
      this.model === 'window'
        ? Math.floor(now / 1000) - Math.floor(partition.refilledAt / 1000)
        : (now - partition.refilledAt) / 1000;
    partition.debt = Math.max(0, partition.debt - seconds * limit);
    partition.refilledAt = now;
    if (partition.debt < limit) return 0;
    return Math.max(
      1,
      Math.ceil(this.model === 'window' ? 1000 - (now % 1000) : (1000 * (partition.debt - limit)) / limit),
    );
  }
}
