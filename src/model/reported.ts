// A summary of what watchers have reported, from which the write stop is forecast. No proof rests on it.

import type { PartitionChange } from '../cql/rows/partition-change.js';
import { countDistinct, type Sketch, sketchOf, uniteSketches } from '../support/distinct-count.js';
import { sumOf } from '../support/sum.js';

/** How much of one table has changed. */
export interface ChangeVolume {
  partitions: Sketch;
  /** How many changes named no rows, and how many rows the others named. */
  wholes: number;
  rows: number;
}

/** By table id. */
export type ChangeVolumes = Record<string, ChangeVolume>;

interface ReportedGap {
  /** The number of the key file that has it. */
  parcel: number;
  reason: string;
}

/** What one watcher has reported between two of its answers, in the key files from `first` to `last`. */
interface Period {
  afterRound: number;
  first: number;
  last: number;
  volumes: ChangeVolumes;
}

/** Of one watcher. Its size is bounded, whatever the number of tables. */
export interface Reported {
  periods: Period[];
  /** By table id, the latest. */
  gaps: Record<string, ReportedGap>;
  /** The latest of those that were too many to keep. It is taken to touch every table. */
  gapOfAll?: ReportedGap;
}

const PERIODS_KEPT = 3;
const TABLES_KEPT = 100;

export function withKeyFile(
  { periods, gaps, gapOfAll }: Reported = { periods: [], gaps: {} },
  entries: { table: string; changes: PartitionChange[]; gap?: string }[],
  { parcel, afterRound }: { parcel: number; afterRound: number },
): Reported {
  const open = periods.find((period) => period.afterRound === afterRound);
  const volumes = { ...open?.volumes };
  const allGaps = { ...gaps };
  for (const { table, changes, gap } of entries) {
    if (gap !== undefined) allGaps[table] = { parcel, reason: gap };
    if (changes.length > 0) volumes[table] = addVolumes(volumes[table], volumeOf(changes));
  }

  const largest = Object.entries(volumes).sort(([, a], [, b]) => b.wholes + b.rows - (a.wholes + a.rows));
  const latest = Object.entries(allGaps).sort(([, a], [, b]) => b.parcel - a.parcel);
  const period = { afterRound, first: open?.first ?? parcel, last: parcel };
  return {
    periods: [
      ...periods.filter((each) => each !== open).slice(1 - PERIODS_KEPT),
      { ...period, volumes: Object.fromEntries(largest.slice(0, TABLES_KEPT)) },
    ],
    gaps: Object.fromEntries(latest.slice(0, TABLES_KEPT)),
    gapOfAll: latest[TABLES_KEPT]?.[1] ?? gapOfAll,
  };
}

/** By table id, why a watcher cannot read its files. */
export function unsupportedIn(tables: Record<string, { unsupported?: string }>): Record<string, string> {
  const reasons = Object.entries(tables).flatMap(([id, { unsupported }]) => (unsupported ? [[id, unsupported]] : []));
  return Object.fromEntries(reasons.slice(0, TABLES_KEPT));
}

function volumeOf(changes: PartitionChange[]): ChangeVolume {
  // The delete of a range may take any number of rows with it.
  const isWhole = ({ slices }: PartitionChange): boolean => !slices || slices.some(({ rows }) => rows === 0);
  return {
    partitions: sketchOf(changes.map(({ key }) => key)),
    wholes: changes.filter(isWhole).length,
    rows: sumOf(changes, ({ slices = [] }) => sumOf(slices, ({ rows }) => rows)),
  };
}

/** Of changes that follow each other. */
export function addVolumes(...volumes: (ChangeVolume | undefined)[]): ChangeVolume {
  const all = volumes.filter((volume) => volume !== undefined);
  return {
    partitions: uniteSketches(all.map(({ partitions }) => partitions)),
    wholes: sumOf(all, ({ wholes }) => wholes),
    rows: sumOf(all, ({ rows }) => rows),
  };
}

/** Takes each watcher's periods, and counts once what several replicas have reported. */
export function volumesIn(periodsByWatcher: Period[][]): ChangeVolumes {
  const tables = new Set(periodsByWatcher.flat().flatMap(({ volumes }) => Object.keys(volumes)));
  const volumeOfTable = (table: string): ChangeVolume => {
    const byWatcher = periodsByWatcher.map((periods) => addVolumes(...periods.map(({ volumes }) => volumes[table])));
    const { partitions, wholes, rows } = addVolumes(...byWatcher);
    const replicas = sumOf(byWatcher, (volume) => countDistinct(volume.partitions)) / countDistinct(partitions);
    return { partitions, wholes: Math.ceil(wholes / replicas), rows: Math.ceil(rows / replicas) };
  };
  return Object.fromEntries(Array.from(tables, (table) => [table, volumeOfTable(table)]));
}
