// What a migration knows of its source's changes. A cycle or a verification that begins with a round leaves a mark,
// and a later one need only read the partitions that watchers have reported since.

import type { ProofBasis } from './status-schema.js';

export interface SourceNode {
  id: string;
  address: string;
}

/** Where every watcher stood just before a cycle or a verification began to read. */
export interface Round {
  number: number;
  /** The nodes whose writes a read may see. */
  nodes: SourceNode[];
  /** By node, also for those that did not answer. */
  watchers: Record<string, { name: string; series: string; parcels: number }>;
  /** Why it does not hold every change so far. */
  problem?: string;
  /** By the source's clock, in milliseconds: the time, and by table id the last truncation. */
  clock: number;
  truncatedAt: Record<string, number>;
  /** How many keys all watchers had shipped, and how long they took to answer. */
  keys: number;
  seconds: number;
  /** By name, each table that is on the source. */
  tables: Record<string, RoundTable>;
}

export interface RoundTable {
  id: string;
  /** Changes with whatever alters rows without a write. */
  signature: string;
  hasTtls?: boolean;
  /** Whether any watcher reports it by its rows. */
  isWide?: boolean;
  /** Why its changes are not all known. */
  problem?: string;
  /** What ends that, as a sentence. */
  cure?: string;
}

/** Says that a table was dealt with as it stood at a round. */
export interface Mark {
  round: number;
  /** About how many rows it has, for the delete guard. */
  rows: number;
}

export interface VerifiedMark extends Mark {
  /** The full verification that it goes back to. */
  basis: Omit<ProofBasis, 'changedPartitions'>;
  /** Within how many seconds it took expiries for equal. */
  tolerance: number;
  /** How many rows it found to differ. Their partitions are listed with its round. */
  differences: number;
  /** About how many partitions a cut-over would compare again. */
  partitions: number;
}

/** Set in the record once a watcher has reported. */
export interface Changes {
  /** By table name. */
  synced: Record<string, Mark>;
  verified: Record<string, VerifiedMark>;
  /** The latest round that was used. */
  latest?: Pick<Round, 'nodes' | 'seconds' | 'keys'> & { round: number };
  /** The shares of all rows that a cut-over would scan, and verify in full. */
  outlook?: { scanned: number; verified: number };
}

/** Where only the changes of a table are read. */
export interface KeyedTable {
  partitions: number;
  /** How many rows are named in those of them that are read by slices. */
  changedRows?: number;
  /** The ranges that have any, as a RowSet. */
  ranges: string;
  /** Of the mark that they have changed since. */
  rows: number;
  /** The full verification that this mark goes back to, if it is a verification's. */
  basis?: VerifiedMark['basis'];
}

/** How one cycle or verification reads each table. */
export interface Reading {
  round: number;
  purpose: 'cycle' | 'recheck';
  /** By position. Any other table is scanned. */
  keyed: Record<number, KeyedTable>;
  /** Why, by position. */
  scanned: Record<number, string>;
  /** The tables that watchers cannot follow although they all report. */
  unfit: number[];
}

/** What a recheck has compared apart from the reported changes. */
export interface CrossCheck {
  /** By position, how many rows were drawn from the two sides together. */
  rows: Record<number, number>;
  requestUnits: number;
  readsTruncations: boolean;
}

export function forgetMarks(changes: Changes | undefined, table: string): void {
  delete changes?.synced[table];
  delete changes?.verified[table];
}
