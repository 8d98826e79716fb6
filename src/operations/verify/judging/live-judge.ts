import type { FoundRow } from '../../../cql/reading/lookup.js';
import { isCounterTable } from '../../../model/plan.js';
import type { Tally } from '../../../model/tally.js';
import { type Finding, findingsByColumn } from '../../../rows/comparing/compare-rows.js';
import { ConvergingRows } from '../../../rows/comparing/converging-rows.js';
import { type CounterReading, RestingCounters } from '../../../rows/comparing/resting-counters.js';
import { rowOf } from '../../../rows/comparing/row-stream.js';
import { mapConcurrently, Permits } from '../../../support/concurrency.js';
import { sleep } from '../../../support/time.js';
import type { UnitTask } from '../../common/pass.js';
import { type Examined, Judge, type Suspect } from './judge.js';

/** One key on both sides, read at the same time. */
export interface PairReading extends CounterReading {
  source: FoundRow | undefined;
}

export interface Observation {
  /** What lasted. */
  findings: Finding[];
  /** For counters, the reading that shows by how much they differ. */
  atRest?: PairReading;
  /** Counters that never rested long enough to be judged. */
  isBusy?: boolean;
}

/** How much later than one side the other may be written. */
export const PATIENCE_MS = 5000;
/** Most of the time goes by in waiting. */
export const KEYS_OBSERVED_AT_ONCE = 256;

const FEWEST_READINGS = 5;
const CONCURRENT_READINGS = 32;
// A row that moves is read often, and one that stands still ever more seldom.
const PAUSE_MS = { values: { least: 20, most: 1500, growth: 3 }, counters: { least: 4, most: 500, growth: 1.5 } };

/**
 * Judges beside an application that writes to both sides. It tells a lasting difference from a write that has yet to
 * reach one of them by reading a key again and again.
 */
export class LiveJudge extends Judge {
  readonly hasCounters = isCounterTable(this.task.table);
  private readonly permits = new Permits(CONCURRENT_READINGS);

  static override async open(task: UnitTask): Promise<LiveJudge> {
    const judge = new LiveJudge(task, await task.access.openTarget().lookup());
    judge.expectations.allowsEarlierWrites = true;
    return judge;
  }

  override async confirm(keys: Buffer[][], counts?: Tally): Promise<Suspect[]> {
    // Counters are observed although they are equal at one look.
    const open = this.hasCounters ? keys : await this.readEach(keys, ({ key }) => key, counts);
    const lasting = await mapConcurrently(open, KEYS_OBSERVED_AT_ONCE, async (key): Promise<Suspect[]> => {
      const { findings, isBusy } = await this.observe(key);
      if (isBusy && counts) counts.busyCounters++;
      const [finding] = findings;
      const examined = finding && (await this.examineOne(key));
      // A row that the filters leave out on both sides shows only here.
      if (!finding || (finding.kind === 'extra' && this.filter.isActive && !examined)) return [];
      if (examined && counts && this.isOneSidedWrite(examined)) counts.oneSidedWrites++;
      return [{ key, finding, fingerprint: '', isBare: examined?.finding.kind === finding.kind && examined.isBare }];
    });
    return lasting.flat();
  }

  observe(key: Buffer[]): Promise<Observation> {
    return this.hasCounters ? this.observeCounters(key) : this.observeValues(key);
  }

  withReading<T>(key: Buffer[], use: (reading: PairReading) => T | Promise<T>): Promise<T> {
    const { shaper } = this.task;
    return this.inTurn(async () => {
      const from = Date.now();
      const [source, held] = await Promise.all([
        this.source.lookup(true).find(key),
        this.target.find(shaper.targetKey(key)),
      ]);
      const row = rowOf(source);
      const expected = row && shaper.toTarget(row);
      return use({ source, expected, actual: rowOf(held), from, to: Date.now() });
    });
  }

  /** Rows may be large, so few are in hand at once. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.permits.run(work);
  }

  findingsIn({ source, actual }: PairReading): Finding[] {
    return findingsByColumn(rowOf(source), actual, this.expectations);
  }

  /** True when one side has a write from during this run, and the other has none from about that time. */
  private isOneSidedWrite({ writetimes: [source = 0n, target = 0n] }: Examined): boolean {
    const [earlier, later] = source < target ? [source, target] : [target, source];
    const startedAt = BigInt(Date.parse(this.task.record.run.startedAt)) * 1000n;
    return later >= startedAt && later <= BigInt(Date.now()) * 1000n && later - earlier > BigInt(PATIENCE_MS) * 1000n;
  }

  private async observeValues(key: Buffer[]): Promise<Observation> {
    const rows = new ConvergingRows(this.expectations);
    const add = ({ source, actual, from }: PairReading): number => {
      rows.add(rowOf(source), actual);
      return from;
    };
    const startedAt = await this.withReading(key, add);
    let [readAt, pause] = [startedAt, 0];
    for (let readings = 1; rows.findings.length > 0; readings++) {
      if (readings >= FEWEST_READINGS && readAt - startedAt >= PATIENCE_MS) break;
      pause = await this.pause(rows.hasMoved ? 0 : pause, PAUSE_MS.values);
      readAt = await this.withReading(key, add);
    }
    return { findings: rows.findings };
  }

  private async observeCounters(key: Buffer[]): Promise<Observation> {
    const counters = new RestingCounters<PairReading>();
    for (let pause = 0; ; pause = await this.pause(counters.hasMoved ? 0 : pause, PAUSE_MS.counters)) {
      const atRest = await this.withReading(key, (reading) => counters.add(reading));
      if (atRest === 'busy') return { findings: [], isBusy: true };
      if (atRest) return { findings: this.findingsIn(atRest), atRest };
    }
  }

  private async pause(last: number, { least, most, growth }: typeof PAUSE_MS.values): Promise<number> {
    const milliseconds = Math.min(most, Math.max(least, last * growth));
    await sleep(milliseconds, this.task.turn.signal);
    return milliseconds;
  }
}
