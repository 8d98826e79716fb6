import { randomUUID } from 'node:crypto';
import type { Board, LaneBoard } from '../lanes/board.js';
import { type BoardDocuments, readWholeBoard } from '../lanes/board-pages.js';
import type { Budgets } from '../lanes/budgets.js';
import { partName, unitName } from '../lanes/parts.js';
import type { Workers } from '../lanes/workers.js';
import type { Plan } from '../model/plan.js';
import type { MigrationRecord } from '../model/record.js';
import type { Generation, Layer, Snapshot } from '../model/snapshot.js';
import type { CutoverReport, RejectedRow, VerifyReport } from '../model/status-schema.js';
import type { Checkpointed, Unit, UnitState } from '../model/unit.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../store/document.js';
import type { Store } from '../store/store.js';
import type { Advised } from '../support/advice.js';
import { forEachConcurrently } from '../support/concurrency.js';
import { NotFoundError } from '../support/errors.js';
import { ChangeFiles } from './change-files.js';
import { PlanExtracts } from './plan-extracts.js';
import { BOARD_FORMAT, EARLIER_RUN, LAYER_FORMAT, RECORD_FORMAT } from './upgrades.js';

export const RECORDS_FOLDER = 'migrations';

const CONCURRENT_REMOVALS = 8;

/** One range of one table, in the generation that its snapshot is of. */
export interface RangeRef {
  table: number;
  range: number;
  generation?: number;
}

export interface Rejections {
  /** `row` is the position in the chunk, for rows that were staged. */
  rows: (Advised<RejectedRow> & { row?: number })[];
}

/** Keys of one range that a verification found to differ, for its repair. */
export interface Differences {
  keys: string[][];
}

/** Where each part of one migration lies in the store. Tables go by number, so no user's name enters a key. */
export class MigrationFiles {
  readonly root: string;
  readonly record: Document<MigrationRecord>;
  readonly plan: Document<Plan>;
  readonly planExtracts: PlanExtracts;
  readonly workers: Document<Workers>;
  readonly budgets: Document<Budgets>;
  readonly changes: ChangeFiles;
  readonly reportRoot: string;
  readonly rejectedRoot: string;
  readonly snapshotRoot: string;
  readonly passRoot: string;

  constructor(
    readonly store: Store,
    readonly id: string,
  ) {
    this.root = `data/${id}`;
    this.record = new Document(store, `${RECORDS_FOLDER}/${id}.json`, RECORD_FORMAT);
    this.plan = new Document(store, `${this.root}/plan.json`);
    this.planExtracts = new PlanExtracts(store, this.root, this.plan);
    this.workers = new Document(store, `${this.root}/workers.json`);
    this.budgets = new Document(store, `${this.root}/budgets.json`);
    this.changes = new ChangeFiles(store, `${this.root}/changes`);
    this.reportRoot = `${this.root}/reports`;
    this.rejectedRoot = `${this.root}/rejected`;
    this.snapshotRoot = `${this.root}/snapshots`;
    this.passRoot = `${this.root}/passes`;
  }

  async readRecord(): Promise<MigrationRecord> {
    return this.found(await this.record.read());
  }

  found(record: MigrationRecord | undefined): MigrationRecord {
    if (record) return record;
    throw new NotFoundError(`There is no migration ${this.id} in ${this.store.location}; check the id and the store.`);
  }

  /** Changes the record unless a later run has taken over. `change` returns false to leave it alone. */
  async updateRun(run: number, change: (record: MigrationRecord) => unknown): Promise<MigrationRecord> {
    return this.found(
      await this.record.update((record) =>
        record?.run.number === run && change(record) !== false ? record : undefined,
      ),
    );
  }

  verifyReport(run: number): Document<Advised<VerifyReport>> {
    const key = run === EARLIER_RUN ? `${this.root}/verification.json` : `${this.reportRoot}/${run}-verification.json`;
    return new Document(this.store, key, FIRST_FORMAT_WITH_ADVICE);
  }

  cutoverReport(run: number): Document<Advised<CutoverReport>> {
    return new Document(this.store, `${this.reportRoot}/${run}-cutover.json`, FIRST_FORMAT_WITH_ADVICE);
  }

  /** Removes the reports of runs that the record no longer knows. */
  async removeOldReports(record: MigrationRecord): Promise<void> {
    const { run, endedRuns, verifiedIn, cutover } = record;
    const known = new Set([
      run.number,
      verifiedIn,
      cutover?.run,
      ...endedRuns.flatMap((ended) => [ended.number, ended.verifiedIn]),
    ]);
    const { keys } = await this.store.list(this.reportRoot);
    for (const key of keys) {
      if (!known.has(Number.parseInt(key.slice(this.reportRoot.length + 1), 10))) await this.store.delete(key);
    }
  }

  board(pass: number): Document<LaneBoard> {
    return new Document(this.store, `${this.root}/boards/${pass}.json`, BOARD_FORMAT);
  }

  boardDocuments(pass: number): BoardDocuments {
    return {
      board: this.board(pass),
      page: (number) => new Document(this.store, `${this.root}/boards/${pass}/${number}.json`),
    };
  }

  readWholeBoard(pass: number): Promise<Board | undefined> {
    return readWholeBoard(this.boardDocuments(pass));
  }

  async removePass(pass: number): Promise<void> {
    await this.store.deleteFolder(`${this.passRoot}/${pass}`);
    await this.store.delete(this.board(pass).key);
    await this.store.deleteFolder(`${this.root}/boards/${pass}`);
  }

  unit<State extends UnitState = UnitState>(pass: number, unit: Unit): Document<State> {
    return new Document(this.store, `${this.passRoot}/${pass}/${unitName(unit)}.json`);
  }

  /** A checkpoint for work that one run must do only once, and not on a lane. */
  task(run: number): Document<Checkpointed> {
    return new Document(this.store, `${this.passRoot}/tasks/${run}.json`);
  }

  /** Chunks and lists that matter only while their pass is open. */
  scanFolder(pass: number, { table, range }: RangeRef): string {
    return `${this.passRoot}/${pass}/${table}-${range}`;
  }

  snapshot(range: RangeRef): Document<Snapshot> {
    return new Document(this.store, `${this.snapshotRoot}/${rangeName(range)}.json`);
  }

  snapshotFolder(pass: number, range: RangeRef, batch = 0): string {
    return `${this.snapshotRoot}/${rangeName(range)}/${pass}${batch > 0 ? `-${batch}` : ''}`;
  }

  layer(range: RangeRef): Document<Layer> {
    return new Document(this.store, `${this.snapshotRoot}/${rangeName(range)}/layer.json`, LAYER_FORMAT);
  }

  layerFolder(pass: number, range: RangeRef): string {
    return `${this.snapshotRoot}/${rangeName(range)}/layer-${pass}`;
  }

  /** Holds a folder for each pass that has rejected rows of the range. */
  rejectedFolders(range: RangeRef): string {
    return `${this.rejectedRoot}/${rangeName(range)}`;
  }

  rejectedFolder(pass: number, range: RangeRef): string {
    return `${this.rejectedFolders(range)}/${pass}`;
  }

  isRejectedListOf(generation: Generation, key: string): boolean {
    return key.startsWith(`${this.rejectedRoot}/${generationName(generation)}-`);
  }

  removeGeneration({ table, generation, ranges }: Generation): Promise<void> {
    const all = Array.from({ length: ranges }, (_, range) => ({ table, generation, range }));
    return forEachConcurrently(all, CONCURRENT_REMOVALS, (range) => this.removeRange(range));
  }

  /** Removes a range's snapshot and its lists of rejected rows. */
  async removeRange(range: RangeRef): Promise<void> {
    await this.store.delete(this.snapshot(range).key);
    for (const root of [this.snapshotRoot, this.rejectedRoot])
      await this.store.deleteFolder(`${root}/${rangeName(range)}`);
  }
}

function generationName({ table, generation }: Omit<RangeRef, 'range'>): string {
  return generation ? `${table}g${generation}` : String(table);
}

function rangeName(range: RangeRef): string {
  return `${generationName(range)}-${range.range}`;
}

/**
 * A chunk counts only once a checkpoint names it. The random part keeps a stalled activity, which has lost its
 * lease without knowing, from overwriting a chunk that its successor has committed.
 */
export function newChunkKey(folder: string, unit: Unit, position: number): string {
  return `${folder}/${partName(unit)}-${position}-${randomUUID().slice(0, 8)}.chunk`;
}
