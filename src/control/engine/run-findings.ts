import type { RunMonitor } from '../../lanes/run-monitor.js';
import { addAlerts, type Delays, type MigrationRecord, noteLostRows, noteTimeScope } from '../../model/record.js';
import { highest, toWritetime } from '../../rows/deltas/lifts.js';
import type { Target } from '../../targets/common/target.js';
import { AbilityBook, type AbilityStore } from '../../targets/writing/ability-book.js';
import { TimeScopeFinder } from '../../targets/writing/time-scope.js';

const WEAK_READS_WARNING =
  'The target refused quorum reads, so it is read at LOCAL_ONE; a difference is read again after a pause before it is reported.';

// Anything quicker is within the tolerance that every expiry has.
const NOTABLE_DELAY_MS = 1000;
const LONGEST_DELAY_SECONDS = 300;

/** Enters in the record what lanes find out about the two sides, so that other workers and later runs know it too. */
export class RunFindings {
  private readonly scopeFinder: TimeScopeFinder;
  private book?: AbilityBook;
  private readonly delays: Delays = { source: 0, target: 0 };

  constructor(private readonly monitor: RunMonitor) {
    this.scopeFinder = new TimeScopeFinder(undefined, (scope) =>
      monitor.update((record) => noteTimeScope(record, scope)),
    );
  }

  get timeScope(): TimeScopeFinder {
    this.scopeFinder.scope ??= this.monitor.record.timeScope;
    return this.scopeFinder;
  }

  abilitiesOf({ writeStyle }: Target): AbilityBook {
    const { monitor } = this;
    const store: AbilityStore = {
      read: () => monitor.record.abilities,
      write: (ability, has) =>
        monitor.update((record) => {
          record.abilities = { ...record.abilities, [ability]: has && record.abilities?.[ability] !== false };
        }),
    };
    this.book ??= new AbilityBook(store, writeStyle.hasEveryAbility);
    return this.book;
  }

  observeRoundTrip(side: keyof Delays, milliseconds: number): void {
    if (milliseconds < NOTABLE_DELAY_MS) return;
    const seconds = Math.min(LONGEST_DELAY_SECONDS, Math.ceil(milliseconds / 1000));
    if (seconds <= this.delays[side]) return;
    this.delays[side] = seconds;
    // If this fails, the end of the activity stores it.
    this.storeDelays().catch(() => undefined);
  }

  async storeDelays(): Promise<void> {
    const isNews = ({ delays }: MigrationRecord): boolean =>
      this.delays.source > delays.source || this.delays.target > delays.target;
    if (!isNews(this.monitor.record)) return;
    await this.monitor.update(({ delays }) => {
      delays.source = Math.max(delays.source, this.delays.source);
      delays.target = Math.max(delays.target, this.delays.target);
    });
  }

  async noteLift(table: number, writetime: bigint): Promise<void> {
    const isNews = ({ liftedThrough }: MigrationRecord): boolean =>
      highest(toWritetime(liftedThrough[table]), writetime) !== toWritetime(liftedThrough[table]);
    if (!isNews(this.monitor.record)) return;
    await this.monitor.update((record) => {
      if (isNews(record)) record.liftedThrough[table] = String(writetime);
    });
  }

  noteLostRows(table: string): Promise<void> {
    return this.monitor.update((record) => noteLostRows(record, table));
  }

  async noteWeakReads(): Promise<void> {
    if (!this.monitor.record.alerts.includes(WEAK_READS_WARNING))
      await this.monitor.update((record) => addAlerts(record, [WEAK_READS_WARNING]));
  }
}
