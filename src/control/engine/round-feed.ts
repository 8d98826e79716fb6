import type { MigrationFiles } from '../../documents/migration-files.js';
import { isActive, type MigrationRecord } from '../../model/record.js';
import type { RoundAnswer, RoundRequest } from '../../model/watching.js';
import { sleep } from '../../support/time.js';

const BRISK_MS = 100;
// A cut-over that has asked for nothing in this time is scanning, and a second more or less means nothing to it.
const URGENT_FOR_MS = 60_000;
const RECORD_KEPT_MS = 15_000;

/**
 * Reads a migration's request to its watchers, once for all who wait for it.
 * Blob Storage bills each read, so there it reads one document every `idleMs`, and hurries only for a cut-over.
 */
export class RoundFeed {
  private coming?: Promise<RoundAnswer>;
  private record?: MigrationRecord;
  private request: RoundRequest = { round: 0 };
  private readonly at = { read: 0, recordRead: 0, news: 0 };

  constructor(
    private readonly files: MigrationFiles,
    private readonly idleMs: number,
  ) {}

  /** What the next reading finds. */
  next(): Promise<RoundAnswer> {
    const pause = this.isBilled && !this.isUrgent ? this.idleMs : BRISK_MS;
    this.coming ??= sleep(Math.max(0, this.at.read + pause - Date.now()))
      .then(() => this.read())
      .finally(() => {
        this.at.read = Date.now();
        this.coming = undefined;
      });
    return this.coming;
  }

  private get isBilled(): boolean {
    return /^https?:/.test(this.files.store.location);
  }

  private get isUrgent(): boolean {
    const { record } = this;
    const isCuttingOver = record !== undefined && isActive(record) && record.run.request.kind === 'cutover';
    return isCuttingOver && Date.now() - this.at.news < URGENT_FOR_MS;
  }

  /** Only a run asks for rounds. So between runs the record is enough, and it tells of a cut-over before its first round. */
  private async read(): Promise<RoundAnswer> {
    const before = this.record;
    const wasRunning = before !== undefined && isActive(before);
    const isRecordDue = !wasRunning || this.isUrgent || Date.now() - this.at.recordRead > RECORD_KEPT_MS;
    let record = isRecordDue ? await this.readRecord() : before;
    const isNewRun = record.run.number !== before?.run.number || record.createdAt !== before.createdAt;
    const mayHaveAsked = wasRunning || isNewRun || isActive(record) || !this.isBilled;
    const request = mayHaveAsked ? ((await this.files.changes.request.readShared()) ?? { round: 0 }) : this.request;
    const isNewRound = request.round !== this.request.round;
    // It may be the next run that has asked.
    if (isNewRound && !isRecordDue) record = await this.readRecord();

    if (isNewRun || isNewRound) this.at.news = Date.now();
    this.record = record;
    this.request = request;
    return record.cleaned ? { round: 0, isOver: true } : request;
  }

  private async readRecord(): Promise<MigrationRecord> {
    const record = this.files.found(await this.files.record.readShared());
    this.at.recordRead = Date.now();
    return record;
  }
}
