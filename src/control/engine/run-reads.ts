import { Channel } from '../../cql/channel.js';
import { displayName } from '../../cql/schema.js';
import { LaneTraffic } from '../../lanes/pace-meter.js';
import { withByteLimit, withRoundTrips } from '../../lanes/rate-limits.js';
import { partBytes } from '../../model/record.js';
import type { Span } from '../../model/unit.js';
import type { ReadAccess, ReadTask, Sides } from '../../operations/common/operation.js';
import type { LiveRange, RangeReader, SourcePace } from '../../sources/common/source.js';
import { PermanentError } from '../../support/errors.js';
import { TargetReader } from '../../targets/reading/target-reader.js';
import type { AbilityBook } from '../../targets/writing/ability-book.js';
import type { ActiveRun } from './active-run.js';

const LARGEST_PAGE_BYTES = 1 << 20;

/** Reads one table on both sides, under the run's limits. */
export class RunReads implements ReadAccess {
  private reader?: TargetReader;

  constructor(
    protected readonly run: ActiveRun,
    protected readonly sides: Sides,
    protected readonly task: Omit<ReadTask, 'access'>,
    private readonly traffic = new LaneTraffic(),
  ) {}

  openSource(span?: Span): RangeReader {
    const { limits, monitor, findings } = this.run;
    const { table, shaper, unit, checkpoint, turn } = this.task;
    const pace: SourcePace = {
      gate: withRoundTrips(limits.sourceGate, this.traffic.source, (milliseconds) =>
        findings.observeRoundTrip('source', milliseconds),
      ),
      rowsPerSecond: () => limits.sourceRowsPerSecond,
      pageBytes: () => Math.min(LARGEST_PAGE_BYTES, partBytes(monitor.record) / 4, limits.sourceBytesPerSecond / 10),
    };
    return this.sides.source.openRange({
      table,
      shaper,
      unit,
      span,
      pace,
      meter: checkpoint.counts,
      signal: turn.signal,
    });
  }

  openLiveSource(): LiveRange {
    const { live } = this.openSource();
    if (!live) throw new PermanentError(`${displayName(this.task.table.source)} cannot be read by key`);
    return live;
  }

  openTarget(): TargetReader {
    this.reader ??= this.newTargetReader();
    return this.reader;
  }

  protected get abilities(): AbilityBook {
    return this.run.findings.abilitiesOf(this.sides.target);
  }

  private newTargetReader(): TargetReader {
    const { limits, budgets, findings } = this.run;
    const { target } = this.sides;
    const { record, table, unit, checkpoint, turn } = this.task;
    const budget = target.budgetShareOf?.(table.target);
    if (budget) {
      budgets.include(unit.table, budget);
      this.traffic.isBudgetKnown = () => budget.isKnown;
    }
    const paced = withByteLimit(target.gateFor(table.target, limits.requestUnits), limits.writtenBytes);
    const gate = withRoundTrips(paced, this.traffic.target, (milliseconds) =>
      findings.observeRoundTrip('target', milliseconds),
    );
    const consistency = record.spec.targetConsistency;
    const channel = new Channel(target.session, { consistency, gate, meter: checkpoint.counts, signal: turn.signal });
    const pace = { sizer: this.run.targetSizer(unit.table), cap: limits.requestUnits };
    return new TargetReader(channel, table, () => this.abilities.lacked, pace);
  }
}
