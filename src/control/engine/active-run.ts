import { PageSizer } from '../../cql/reading/scan.js';
import type { MigrationFiles } from '../../documents/migration-files.js';
import { pageOf } from '../../lanes/board-pages.js';
import { BudgetExchange } from '../../lanes/budget-exchange.js';
import { Heartbeat } from '../../lanes/heartbeat.js';
import { PaceMeter } from '../../lanes/pace-meter.js';
import { RateLimits } from '../../lanes/rate-limits.js';
import { RunMonitor } from '../../lanes/run-monitor.js';
import type { TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import type { RunContext, Sides } from '../../operations/common/operation.js';
import { AsyncCache } from '../../support/concurrency.js';
import type { RequestUnitCap } from '../../targets/common/target.js';
import { RunFindings } from './run-findings.js';
import { RunReads } from './run-reads.js';

const LOOK_EVERY_MS = 1000;
const LINGER_MS = 3000;

export interface RunHost {
  openSides(record: MigrationRecord, requestUnits: RequestUnitCap): Promise<Sides>;
  onClose(): void;
}

/** What one run's activities in this process share, for as long as any of them is at work. */
export class ActiveRun {
  readonly monitor: RunMonitor;
  readonly heartbeat: Heartbeat;
  readonly limits: RateLimits;
  readonly budgets: BudgetExchange;
  readonly findings: RunFindings;
  readonly pace: PaceMeter;

  private readonly timer = setInterval(() => this.tick(), LOOK_EVERY_MS).unref();
  private readonly opened = new AsyncCache<Sides>();
  private readonly targetSizers = new Map<number, PageSizer>();
  private plan?: PassPlan;
  private users = 0;
  private usedAt = Date.now();
  private isTicking = false;

  constructor(
    readonly files: MigrationFiles,
    run: number,
    private readonly host: RunHost,
  ) {
    const monitor = new RunMonitor(files.record, run);
    const heartbeat = new Heartbeat(files.workers, run, () => this.pace.take());
    this.monitor = monitor;
    this.heartbeat = heartbeat;
    this.findings = new RunFindings(monitor);
    this.limits = new RateLimits(
      () => monitor.record.limits,
      () => heartbeat.share,
    );
    this.pace = new PaceMeter(this.limits);
    this.budgets = new BudgetExchange(files.budgets, {
      run,
      worker: heartbeat.worker,
      workerCount: () => heartbeat.workerCount,
    });
  }

  async during<T>(work: (run: ActiveRun) => Promise<T>): Promise<T> {
    this.users++;
    try {
      await this.monitor.refresh();
      if (this.monitor.isCurrent) await this.heartbeat.join();
      return await work(this);
    } finally {
      this.users--;
      this.usedAt = Date.now();
    }
  }

  sides(): Promise<Sides> {
    return this.opened.get('sides', () => this.host.openSides(this.monitor.record, this.limits.requestUnits));
  }

  /** What an operation may touch between its passes, as of now. */
  context(): RunContext {
    const { record, signal } = this.monitor;
    const sourcePace = { gate: this.limits.sourceGate, rowsPerSecond: () => this.limits.sourceRowsPerSecond };
    return {
      ...{ record, signal, sourcePace, files: this.files },
      sides: () => this.sides(),
      openReads: async (task) => new RunReads(this, await this.sides(), task),
    };
  }

  /** The plan changes only between passes. */
  table(pass: number, position: number): Promise<TablePlan> {
    if (this.plan?.pass !== pass) this.plan = new PassPlan(this.files, pass);
    return this.plan.table(position);
  }

  targetSizer(table: number): PageSizer {
    if (!this.targetSizers.has(table)) this.targetSizers.set(table, new PageSizer());
    return this.targetSizers.get(table)!;
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.host.onClose();
    this.monitor.stop();
    await this.budgets.close();
    await this.heartbeat.leave(this.usedAt);
  }

  private async tick(): Promise<void> {
    if (this.isTicking) return;
    if (this.users === 0 && Date.now() - this.usedAt > LINGER_MS) return this.close();
    this.isTicking = true;
    try {
      await this.monitor.refresh();
      if (this.monitor.isCurrent) await this.heartbeat.beatIfDue(this.limits.isAnySet);
    } catch {
      // A store that stays down fails the activities' own checkpoints, which report it.
    } finally {
      this.isTicking = false;
    }
  }
}

/** The plan as one pass's lanes need it: a page at a time, each read once. */
class PassPlan {
  private readonly editions = new AsyncCache<string | undefined>();
  private readonly pages = new AsyncCache<Record<number, TablePlan>>();

  constructor(
    private readonly files: MigrationFiles,
    readonly pass: number,
  ) {}

  async table(position: number): Promise<TablePlan> {
    const { files, pass } = this;
    const edition = await this.editions.get('edition', async () => (await files.board(pass).read())?.planEdition);
    const number = pageOf(position);
    const page = await this.pages.get(String(number), () => files.planExtracts.readPage(edition, number));
    return page[position]!;
  }
}
