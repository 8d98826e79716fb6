import { randomUUID } from 'node:crypto';
import { ByteWriter } from '../../../cql/bytes.js';
import type { MigrationFiles } from '../../../documents/migration-files.js';
import type { TablePlan } from '../../../model/plan.js';
import type { DigestState } from '../../../model/unit.js';
import { dealEntries } from '../../../rows/digests/digest-entries.js';
import { Document } from '../../../store/document.js';
import { SealedFormat } from '../../../store/sealed.js';
import { forEachConcurrently, mapConcurrently } from '../../../support/concurrency.js';
import { PermanentError } from '../../../support/errors.js';
import { sumOf } from '../../../support/sum.js';

export const MOST_BUCKETS = 64;

const ROWS_IN_A_BUCKET = 50_000;
const SET_BYTES = 4 << 20;
const CONCURRENT_CALLS = 16;
const PIECE = new SealedFormat('CQLD', 1, 'A list of digests');

export function bucketCount({ estimatedRows }: TablePlan): number {
  return Math.min(MOST_BUCKETS, Math.max(1, Math.ceil(estimatedRows / ROWS_IN_A_BUCKET)));
}

/** Even units read the source, and odd ones the target, so that both are at work together. */
export function digestUnitCount({ ranges }: TablePlan): number {
  return 2 * ranges;
}

/**
 * One table's entries in the store. They are stored in sets, each with one piece for every bucket, and a set counts
 * only once a checkpoint names it. A bucket is known by its path, as a large one is divided into further buckets.
 */
export class DigestBuckets {
  private readonly folder: string;

  constructor(
    private readonly files: MigrationFiles,
    private readonly pass: number,
    private readonly table: number,
  ) {
    this.folder = `${files.passRoot}/${pass}/digests/${table}`;
  }

  /** Collects entries for `count` buckets inside the one at `path`. */
  openSet(path: number[], count: number): DigestSet {
    return new DigestSet(path.length, count, async (pieces) => {
      const name = randomUUID().slice(0, 18);
      await forEachConcurrently(pieces.entries(), CONCURRENT_CALLS, ([bucket, piece]) =>
        this.files.store.put(this.keyOf([...path, bucket], name), PIECE.seal(piece)),
      );
      return name;
    });
  }

  async read(path: number[], set: string): Promise<Buffer> {
    const entries = PIECE.open((await this.files.store.get(this.keyOf(path, set)))?.bytes);
    if (!entries) throw new PermanentError('Some of its digests in the store are missing or damaged');
    return entries;
  }

  /** The sets that the scans have stored. The first to ask gathers them from the checkpoints. */
  async setsOfScans(units: number): Promise<string[]> {
    const document = new Document<{ sets: string[] }>(this.files.store, `${this.folder}/sets.json`);
    const known = await document.readShared();
    if (known) return known.sets;
    const ranges = Array.from({ length: units }, (_, range) => range);
    const byUnit = await mapConcurrently(ranges, CONCURRENT_CALLS, async (range) => {
      const state = await this.files.unit<DigestState>(this.pass, { table: this.table, range, part: 0 }).read();
      if (!state?.done) throw new PermanentError('The checkpoint of one of its scans is missing');
      return state.digested?.sets ?? [];
    });
    const sets = byUnit.flat();
    await document.write({ sets });
    return sets;
  }

  private keyOf(path: number[], set: string): string {
    return `${this.folder}/${path.join('.')}/${set}.digests`;
  }
}

export class DigestSet {
  private readonly pieces: ByteWriter[];

  constructor(
    private readonly depth: number,
    count: number,
    private readonly put: (pieces: Buffer[]) => Promise<string>,
  ) {
    this.pieces = Array.from({ length: count }, () => new ByteWriter());
  }

  get isFull(): boolean {
    return this.bytes >= SET_BYTES;
  }

  add(entries: Buffer): void {
    dealEntries(entries, this.pieces, this.depth);
  }

  /** Stores what was added, and starts afresh. Gives the set's name, or none if it was empty. */
  async store(): Promise<string[]> {
    if (this.bytes === 0) return [];
    const name = await this.put(this.pieces.map((piece) => piece.finish()));
    for (const piece of this.pieces) piece.length = 0;
    return [name];
  }

  private get bytes(): number {
    return sumOf(this.pieces, (piece) => piece.length);
  }
}
