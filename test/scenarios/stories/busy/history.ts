const MOST_TOLD = 14;
// A server counts a TTL from the start of the second in which it gets the write.
const ROUNDING_MS = 1000;

const UNWRITTEN = { writtenAt: 0, wasMissed: false, lines: [] };

/** What the application knows of each row, by its table and by the key that the oracle's reading gives it. */
export class History {
  rows = new Map();

  constructor(journal) {
    this.journal = journal;
  }

  /**
   * Gives `writtenAt`, and `wasMissed` if the target ever missed a write of it. If its last write had a TTL it gives
   * `ends`, with the `earliest` and the `latest` moment, and that write's `isBare`.
   */
  of(table, key) {
    return this.rows.get(`${table} ${key}`) ?? UNWRITTEN;
  }

  note(table, { cql, rival, rows, ttl, isBare }, { sentAt, wasMissed = false }) {
    const writtenAt = Date.now();
    const ends = ttl && { earliest: sentAt + ttl * 1000 - ROUNDING_MS, latest: writtenAt + ttl * 1000 };
    const words = [cql, rival && `beside ${rival}`, wasMissed && '(missed)'];
    const line = this.journal.lineOf(words.filter(Boolean).join(' '));
    for (const { k, c } of rows) {
      const key = c === undefined ? `k=${k} static` : `k=${k} c=${c}`;
      const earlier = this.of(table, key);
      const lines = [...earlier.lines, line].slice(-MOST_TOLD);
      this.rows.set(`${table} ${key}`, {
        writtenAt,
        ends,
        isBare,
        wasMissed: wasMissed || earlier.wasMissed,
        lines,
      });
    }
  }

  /** A finding about a row, followed by the row's latest writes. */
  explain(table, key, finding) {
    return [`${table} ${key}: ${finding}`, ...this.of(table, key).lines].join('\n    ');
  }
}
