import { stepAttributes } from '../../control/activities/lane-activities.js';
import type { ActivityCall } from '../../host/host.js';
import { isStep, type StepInput } from '../../model/messages.js';
import { sumOf } from '../../support/sum.js';
import { traced } from '../../support/telemetry.js';
import { WorkerDied, WorkerProcess, type WorkerSetup } from './worker-process.js';

export const MOST_DEATHS = 3;
const READERS_REMEMBERED = 1024;
const WIDEN_AFTER_MS = 1000;

/** The process that owns a pool, where it takes its turn among the workers. */
export interface Parent {
  run(call: ActivityCall): Promise<unknown>;
  setWindowShare(share: number): void;
  /** Awaited before a call whose worker has died runs again. */
  beforeRepeat(call: ActivityCall): Promise<void>;
}

/** A worker and those that replace it, or with none the parent. */
interface Seat {
  worker?: WorkerProcess;
  calls: number;
}

/** Hands each activity to the least busy process, and to that one's replacement if it dies. */
export class WorkerPool {
  private seats: Seat[];
  /** By range, where its last part was read. */
  private readonly readers = new Map<string, Seat>();
  private windowShare = 1;
  private widening?: NodeJS.Timeout;

  constructor(
    private readonly setup: WorkerSetup,
    private readonly parent?: Parent,
  ) {
    this.seats = parent ? [{ calls: 0 }] : [];
  }

  /** The processes that take calls, with the parent. */
  get size(): number {
    return this.seats.length;
  }

  get workers(): WorkerProcess[] {
    return this.seats.flatMap(({ worker }) => worker ?? []);
  }

  get openCalls(): number {
    return sumOf(this.seats, ({ calls }) => calls);
  }

  /** Adds a worker, which takes calls at once. */
  add(worker = new WorkerProcess(this.setup)): void {
    worker.setWindowShare(this.windowShare);
    this.seats.push({ worker, calls: 0 });
  }

  /** Rejects with `WorkerDied` when too many workers have died over this call. */
  async run(call: ActivityCall): Promise<unknown> {
    const seat = this.seatFor(call);
    seat.calls++;
    this.shareWindow();
    try {
      if (!seat.worker) return await this.parent!.run(call);
      const work = (): Promise<unknown> => this.runInWorker(seat, call);
      return await (isStep(call.name) ? traced(call.name, stepAttributes(call.input as StepInput), work) : work());
    } finally {
      seat.calls--;
      this.shareWindow();
    }
  }

  /** Ends every worker. More can be added afterwards. */
  async dismiss(): Promise<void> {
    const { workers } = this;
    this.seats = this.seats.filter(({ worker }) => !worker);
    this.readers.clear();
    await Promise.all(workers.map((worker) => worker.close()));
  }

  private async runInWorker(seat: Seat, call: ActivityCall): Promise<unknown> {
    for (let deaths = 1; ; deaths++) {
      if (!this.seats.includes(seat)) throw new Error('The worker processes have been ended');
      if (!seat.worker!.isAlive) {
        seat.worker = new WorkerProcess(this.setup);
        seat.worker.setWindowShare(this.windowShare);
      }
      try {
        return await seat.worker!.run(call);
      } catch (error) {
        if (!(error instanceof WorkerDied) || deaths === MOST_DEATHS) throw error;
        await this.parent?.beforeRepeat(call);
      }
    }
  }

  private seatFor({ name, input }: ActivityCall): Seat {
    const leastBusy = this.seats.reduce((least, seat) => (seat.calls < least.calls ? seat : least));
    if (name !== 'extract') return leastBusy;
    // A file can only be read from its start, and the process that read its last part still has it open.
    const { id, run, unit } = input as StepInput;
    const range = [id, run, unit.table, unit.range, unit.branch].join(' ');
    const seat = this.readers.get(range) ?? leastBusy;
    this.readers.delete(range);
    this.readers.set(range, seat);
    if (this.readers.size > READERS_REMEMBERED) this.readers.delete(this.readers.keys().next().value!);
    return seat;
  }

  /** The processes that have work divide one window of requests between them. */
  private get dueShare(): number {
    return 1 / Math.max(1, this.seats.filter(({ calls }) => calls > 0).length);
  }

  /** A smaller share applies at once. A larger one waits, as the others may only be between two steps. */
  private shareWindow(): void {
    if (this.dueShare <= this.windowShare) {
      clearTimeout(this.widening);
      this.widening = undefined;
      this.applyShare();
    } else {
      this.widening ??= setTimeout(() => {
        this.widening = undefined;
        this.applyShare();
      }, WIDEN_AFTER_MS).unref();
    }
  }

  private applyShare(): void {
    const share = this.dueShare;
    if (share === this.windowShare) return;
    this.windowShare = share;
    this.parent?.setWindowShare(share);
    for (const worker of this.workers) worker.setWindowShare(share);
  }
}
