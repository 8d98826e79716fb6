import { needsExclusiveWrites } from '../../control/activities/unit-access.js';
import type { Engine } from '../../control/engine/engine.js';
import type { ActivityCall, EmbeddedHost } from '../../host/host.js';
import type { RunRef } from '../../model/api.js';
import { isStep, type Reply, type StepInput, type StepResult } from '../../model/messages.js';
import { fixesLanes } from '../../model/record.js';
import type { WorkerCount } from '../../model/spec.js';
import { advise, option } from '../../support/advice.js';
import { log } from '../../support/log.js';
import { allowedCores, LoadMeter, spareMemory } from '../../support/machine.js';
import { sumOf } from '../../support/sum.js';
import { sleep } from '../../support/time.js';
import { AddedLanes } from './added-lanes.js';
import { workersToAdd } from './growth.js';
import { MOST_DEATHS, WorkerPool } from './pool.js';
import { WorkerDied, WorkerProcess, type WorkerSetup } from './worker-process.js';

const LOOK_EVERY_MS = 1000;
// So that a small run is over before a worker is started for it.
const BUSY_LOOKS_TO_GROW = 3;
const DISMISS_AFTER_MS = 60_000;
// By default Cassandra drops a write to a counter that has waited this long, and any other sooner.
const WRITES_LAND_WITHIN_MS = 5000;

export interface WorkerOptions extends Omit<WorkerSetup, 'env'> {
  /** How many processes take steps, with this one. */
  count: WorkerCount;
}

/** Spreads the lanes' steps over this process and its workers. Orchestrations and all other activities stay here. */
export class Workers {
  readonly pool: WorkerPool;
  private readonly setup: WorkerSetup;
  private readonly lanes: AddedLanes;
  private timer?: NodeJS.Timeout;
  private growing?: Promise<void>;
  private busyLooks = 0;
  private canGrow: boolean;
  private usedAt = 0;
  private isClosed = false;

  constructor(
    private readonly engine: Engine,
    host: EmbeddedHost,
    private readonly options: WorkerOptions,
  ) {
    this.setup = { ...options, env: engine.env };
    this.canGrow = options.count === 'auto';
    this.lanes = new AddedLanes(host);
    this.pool = new WorkerPool(this.setup, {
      run: (call) => host.runActivity(call),
      setWindowShare: (share) => {
        engine.windowShare = share;
      },
      beforeRepeat: ({ input }) => this.letWritesLand(input as StepInput),
    });
  }

  /** For the embedded host. */
  async deliver(call: ActivityCall, runHere: () => Promise<unknown>): Promise<unknown> {
    if (call.name === 'runJob' || this.isClosed) return runHere();
    this.wake();
    if (isStep(call.name)) return this.takeStep(call);
    const run = call.input as RunRef;
    if (call.name === 'advance' || call.name === 'finish') await this.lanes.whenEnded(run);
    const output = await runHere();
    if (call.name === 'advance') await this.addLanes(run, output as Reply);
    return output;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.growing;
    await this.rest();
  }

  /** A number that was asked for starts with the run's first activity, and loads while the run is planned. */
  private wake(): void {
    this.usedAt = Date.now();
    const { count } = this.options;
    while (count !== 'auto' && this.pool.size < count) this.pool.add();
    if (this.timer) return;
    const meter = new LoadMeter();
    this.timer = setInterval(() => this.look(meter), LOOK_EVERY_MS).unref();
  }

  private rest(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    return this.pool.dismiss();
  }

  private async takeStep(call: ActivityCall): Promise<unknown> {
    try {
      return await this.pool.run(call);
    } catch (error) {
      if (!(error instanceof WorkerDied)) throw error;
      const reason = advise`A worker process died ${MOST_DEATHS} times over one range, last with ${error.message}; check that this machine has 300 MB of memory for each, or go on in one process with ${option('migrate', 'workers', 1)}`;
      await this.engine.within(call.input as RunRef, ({ monitor }) => monitor.halt(reason));
      return { next: 'stopped' } satisfies StepResult;
    }
  }

  /** A dead worker's lease is free at once, but its last write to a list or a counter may still be queued in the target. */
  private letWritesLand(input: StepInput): Promise<void> {
    return this.engine.within(input, async (run) => {
      if (needsExclusiveWrites(await run.table(input.pass, input.unit.table))) await sleep(WRITES_LAND_WITHIN_MS);
    });
  }

  private async addLanes(run: RunRef, { pass }: Reply): Promise<void> {
    if (!pass || (await this.engine.within(run, async ({ monitor }) => fixesLanes(monitor.record)))) return;
    this.lanes.track(run, pass);
    this.lanes.topUp(this.pool.size);
  }

  private look(meter: LoadMeter): void {
    const { pool } = this;
    if (pool.openCalls > 0) this.usedAt = Date.now();
    if (Date.now() - this.usedAt > DISMISS_AFTER_MS) this.rest();
    if (!this.canGrow) return;

    const own = { ...meter.take(), bytes: process.memoryUsage.rss() };
    const loads = [own, ...pool.workers.map(({ load }) => load ?? { busy: 0, cores: 0, bytes: 0 })];
    const spareBytes = spareMemory(sumOf(loads, ({ bytes }) => bytes));
    const { idleCores } = own;
    const count = workersToAdd({
      loads,
      openSteps: pool.openCalls,
      idleCores,
      allowedCores: allowedCores(),
      spareBytes,
    });
    this.busyLooks = count > 0 && !this.growing ? this.busyLooks + 1 : 0;
    if (this.busyLooks < BUSY_LOOKS_TO_GROW) return;
    this.growing = this.grow(count).finally(() => {
      this.growing = undefined;
    });
  }

  /** Nobody has asked for these, so the run goes on without any that cannot start. */
  private async grow(count: number): Promise<void> {
    const start = async (): Promise<void> => {
      const worker = new WorkerProcess(this.setup);
      if (!(await worker.started)) throw new Error('The worker did not start');
      this.pool.add(worker);
    };
    const starts = await Promise.allSettled(Array.from({ length: count }, start));
    this.canGrow = starts.every(({ status }) => status === 'fulfilled');
    log('info', 'workers added', { processes: this.pool.size });
    this.lanes.topUp(this.pool.size);
  }
}
