// What a migration knows of its source's changes. A cycle or a verification that begins with a round leaves a mark,
// and a later one need only read the partitions that watchers have reported since.

import type { ChangeVolumes } from './reported.js';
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
  /** How long the watchers took to answer. */
  seconds: number;
  /** Whether a cut-over has to wait for hints. */
  mayHoldHints?: boolean;
  /** By name, each table that is on the source. */
  tables: Record<string, RoundTable>;
}

/** A write times out after 2 seconds, its hint is on disk within 10 more, and is sent within another 10. */
export const HINT_DELAY_SECONDS = 22;

export interface RoundTable {
  id: string;
  /** Changes with whatever alters rows without a write. */
  signature: string;
  hasTtls?: boolean;
  /** Set where all that the nodes hold of it expires. */
  longestTtl?: number;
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
  /** True when each row with a made-up TTL got that after the source last wrote the row. */
  isRenewed?: boolean;
}

export interface VerifiedMark extends Mark {
  /** The full verification that it goes back to. */
  basis: Omit<ProofBasis, 'changedPartitions'>;
  /** Within how many seconds it took expiries for equal. */
  tolerance: number;
  /** How many rows it found to differ. They are listed with its round. */
  differences: number;
}

/** Set in the record once a watcher has reported. */
export interface Changes {
  /** By table name. */
  synced: Record<string, Mark>;
  verified: Record<string, VerifiedMark>;
  /** The latest round that was used. */
  latest?: Pick<Round, 'nodes' | 'seconds' | 'mayHoldHints'> & { round: number };
  /** As of that round. */
  latestOutlook?: Outlook;
}

/** What the forecast of the write stop needs to know of the plan and the rounds, so that a status reads neither. */
export interface Outlook {
  /** By name. */
  tables: Record<string, TableOutlook>;
  /** By number, the latest round and each that a mark names. */
  rounds: Record<number, RoundOutlook>;
}

export interface TableOutlook {
  id?: string;
  /** As the plan estimates them. */
  rows: number;
  ranges: number;
  partitionRows: number;
  /** Why watchers cannot follow it. */
  unfit?: { reason: string; cure?: string };
  /** Why no verification of it can be rested on. */
  objection?: string;
  /** What ended its last verification's mark. */
  lapse?: string;
  madeUpTtls?: MadeUpTtls;
  longestTtl?: number;
}

/** In seconds: for rows with no cell, and for those that have only collections whose TTL the source does not give. */
export interface MadeUpTtls {
  bare?: number;
  guessed?: number;
}

export interface RoundOutlook {
  /** By series, how many key files came before it. */
  parcels: Record<string, number>;
  /** What has changed from then to the latest round, in the tables whose marks name it. */
  changed: ChangeVolumes;
}

/** Where only the changes of a table are read. */
export interface KeyedTable {
  partitions: number;
  /** The ranges that have any, as a RowSet. */
  ranges: string;
  /** These two are of the mark that they have changed since. */
  rows: number;
  isRenewed?: boolean;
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
}

/** What a recheck has compared apart from the reported changes. */
export interface CrossCheck {
  /** By position, how many rows were drawn from the two sides together. */
  rows: Record<number, number>;
  requestUnits: number;
  readsTruncations: boolean;
}

/** Those that a reading and its forecast both give. */
export const SCAN_REASONS = {
  unverified: 'It has no full verification since the watchers began or last had a gap',
  looser: 'Its last verification had a wider tolerance on expiries',
  cheaper: 'So much of it has changed that a scan is cheaper',
  renewal: 'The TTLs that cqlferry made up for some of its rows have to be renewed',
};

export type MarkKind = 'synced' | 'verified';

export function forgetMarks(changes: Changes | undefined, table: string): void {
  delete changes?.synced[table];
  delete changes?.verified[table];
}
