import type { PartitionSlice } from '../cql/reading/partition-slice.js';
import type { TokenRange } from '../cql/ring.js';
import type { ProcessId } from '../support/process-id.js';
import type { StoredTombstones } from './snapshot.js';
import type { DifferenceSample } from './status-schema.js';
import { type Counts, sumCounts, type Tally } from './tally.js';

/** What a lane works on. In a copy, a range that outgrows one extract goes on as further parts. */
export interface Unit {
  table: number;
  range: number;
  part: number;
  /** For a slice of a large partition, which has parts of its own: the part and the place of each split that led to it. */
  branch?: number[];
}

/** What a unit reads where that is less than its whole range. A slice holds keys, so it stays in the store. */
export type Span = { range: TokenRange } | { slice: PartitionSlice };

/** A place in a source, as base64. It holds a key, so it stays in the store. */
export interface Cursor {
  /** The server's paging state, or a count of rows in a file. Left out at the start and at the end. */
  state?: string;
  /** The key of the last row before this place. */
  lastKey?: string[];
  /** The key of the last partition whose static cells have been taken. */
  openPartition?: string[];
}

export function encodeKey(key: Buffer[]): string[] {
  return key.map((part) => part.toString('base64'));
}

export function decodeKey(key: string[]): Buffer[] {
  return key.map((part) => Buffer.from(part, 'base64'));
}

export function isAtEnd(cursor: Cursor): boolean {
  return cursor.state === undefined;
}

/** How many splits of a large partition led to this unit. */
export function splitDepth({ branch = [] }: Unit): number {
  return branch.length / 2;
}

// What each kind of pass keeps in a unit's checkpoint. The fields' names are a stored format.

export interface Lease {
  holder: string;
  process: ProcessId;
  until: number;
}

/** What every checkpoint has. */
export interface Checkpointed {
  lease?: Lease;
  /** The run in which the unit's last step ended. Nothing else makes a unit count as done. */
  finishedIn?: number;
  /** Counts that belong to no one chunk. */
  counts: Counts;
}

/** What lanes and the status read of a unit's checkpoint, whatever its pass. */
export type UnitState = Checkpointed &
  Partial<Pick<CopyState, 'chunks' | 'extracted' | 'rest'>> &
  Pick<VerifyState, 'samples'>;

export interface PassStates {
  copy: CopyState;
  scan: ScanState;
  apply: RewriteState;
  digest: DigestState;
  verify: VerifyState;
  explain: ExplainState;
  repair: RepairState;
  split: SplitState;
}

/** Of a pass that stages what it reads of the source. */
export interface ExtractState extends Checkpointed {
  chunks: StagedChunk[];
  /** Set when extraction has ended: `range` if the range or span has, `part` if another part follows. */
  extracted?: 'range' | 'part';
  /** Where a part ended in a split: all that it left unread, in the order of a scan. */
  rest?: Span[];
}

export interface CopyState extends ExtractState {
  span?: Span;
}

/** Of a pass that needs a range's snapshot whole. */
export interface FoldState extends Checkpointed {
  /** The snapshot with its layer folded in. */
  folded?: Overlay;
}

export interface ScanState extends ExtractState, FoldState {
  /** What the snapshot has of the spans that a sync by key reads. */
  earlier?: Overlay;
  merge?: Merge;
}

/** Of a pass that writes differences to the target, and makes a new snapshot. */
export interface RewriteState extends Checkpointed {
  merge?: Merge;
  samples?: DifferenceSample[];
  done?: boolean;
}

export interface RepairState extends RewriteState, FoldState {
  /** The batch in hand, and the chunks of its rows. */
  round?: RepairBatch;
  chunks: StagedChunk[];
}

export interface DigestState extends Checkpointed {
  /** How far the scan has got, and the sets that it has stored. */
  digested?: { after: Cursor; sets: string[] };
  done?: boolean;
}

export interface VerifyState extends Checkpointed {
  verified?: VerifyPlace;
  samples?: DifferenceSample[];
  done?: boolean;
}

export interface ExplainState extends Checkpointed {
  /** Which of the two kinds of list is in hand, and the last list of it that was taken. */
  explained?: { kinds: number; after?: string };
  samples?: DifferenceSample[];
}

export interface SplitState extends FoldState {
  handover?: Handover;
}

/** The first and the last clustering key of a chunk's rows, whatever their partitions, as base64. */
export type ClusteringBounds = [first: string[], last: string[]];

export interface StagedChunk {
  key: string;
  /** Only in the first copy, whose chunks become the snapshot. */
  bounds?: ClusteringBounds;
  /** With these the chunk can be read from the source again if it is damaged. */
  from: Cursor;
  to: Cursor;
  counts: Counts;
  /** Rows of a file that could not be read, and so are not in the chunk. */
  unreadable?: number;
  loaded?: boolean;
  /** The run that last loaded from it. */
  run?: number;
  /** While loading, the rows that are finished, as a RowSet. */
  settled?: string;
  /** The finished rows that were rejected, as a RowSet. Their keys and reasons are in a list of their own. */
  rejected?: string;
}

export interface StagedPosition {
  chunk: number;
  row: number;
}

/** The chunks of a new snapshot so far. */
export interface WrittenChunks {
  output: string[];
  /** The partition that each ends in. Left out in work that an earlier release began. */
  lastKeys?: string[][];
  /** Null for a chunk that has none. Left out likewise. */
  bounds?: (ClusteringBounds | null)[];
}

/** How far a merge of a snapshot with staged rows has got. */
export interface Merge extends WrittenChunks {
  snapshot: StagedPosition;
  scan: StagedPosition;
  tombstones?: StoredTombstones;
  ended: boolean;
}

/** How far the laying of a layer over its snapshot has got. */
export interface Overlay extends WrittenChunks {
  stop: number;
  base: StagedPosition;
  layer: StagedPosition;
  ended: boolean;
}

/** A repair takes a range's differences in batches, each of which makes a new snapshot. */
export interface RepairBatch {
  number: number;
  /** The last list of differences that earlier batches took, and how many keys of this one are staged. */
  after?: string;
  staged: number;
}

/** How far a split has got with handing a range's snapshot to its subranges. */
export interface Handover {
  from: StagedPosition;
  /** The place of the subrange that is being filled, and its chunks so far. */
  heir: number;
  chunks: string[];
  lastKeys?: string[][];
  bounds?: (ClusteringBounds | null)[];
  /** The range's rejected rows that a subrange has taken, as a RowSet. */
  placed?: string;
}

/** How far the comparing of a bucket of digests has got. */
export interface BucketPlace {
  /** One for each time that the bucket in hand was too large for memory. `setsRead` is there while it is filled. */
  divisions: { parts: number; sets: string[]; current: number; setsRead?: number }[];
  /** How many of its differing keys have been looked up. */
  lookedUp: number;
}

/** How far a verification has got on each side, or in its bucket. */
export interface VerifyPlace {
  source: Cursor;
  target: Cursor;
  bucket?: BucketPlace;
}

export function countsOfUnit(state: Pick<UnitState, 'counts' | 'chunks'> | undefined): Tally {
  return sumCounts(state?.counts, ...(state?.chunks ?? []).map((chunk) => chunk.counts));
}
