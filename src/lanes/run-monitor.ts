import { setMaxListeners } from 'node:events';
import type { MigrationRecord } from '../model/record.js';
import type { Document } from '../store/document.js';
import type { Message } from '../support/advice.js';
import { KeyedQueue } from '../support/concurrency.js';

/** The run was paused, cancelled, halted or taken over. Not a failure of the work that it interrupts. */
export class Stopped extends Error {
  override name = 'Stopped';
}

/** Keeps this process's view of a migration's record fresh, and tells a run's activities when to stop. */
export class RunMonitor {
  record!: MigrationRecord;
  private isStored = false;
  private readonly stopper = new AbortController();
  private readonly turns = new KeyedQueue();

  constructor(
    private readonly document: Document<MigrationRecord>,
    readonly run: number,
  ) {
    setMaxListeners(0, this.stopper.signal);
  }

  get signal(): AbortSignal {
    return this.stopper.signal;
  }

  /** True until the run has ended or been taken over, so also while it stops. */
  get isCurrent(): boolean {
    return this.isStored && this.record.run.number === this.run && !this.record.run.result;
  }

  refresh(): Promise<void> {
    return this.turns.run('record', async () => this.observe(await this.document.readShared()));
  }

  /** Changes the record unless a later run has taken over. `change` returns false to leave it alone. */
  update(change: (record: MigrationRecord) => unknown): Promise<void> {
    const changeOwn = (record?: MigrationRecord): MigrationRecord | undefined =>
      record?.run.number === this.run && change(record) !== false ? record : undefined;
    return this.turns.run('record', async () => this.observe(await this.document.update(changeOwn)));
  }

  /** Tells every lane of the run to stop, for a reason that they all would meet. */
  halt(reason: Message): Promise<void> {
    return this.update(({ run }) => {
      run.halt ??= reason;
    });
  }

  stop(): void {
    this.stopper.abort(new Stopped());
  }

  private observe(record: MigrationRecord | undefined): void {
    this.record = record ?? this.record;
    this.isStored = record !== undefined;
    const run = record?.run;
    if (run?.number !== this.run || run.result || run.stopping || run.halt) this.stop();
  }
}
