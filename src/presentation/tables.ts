// The tables of results. The command line, the dashboard and the report only lay them out.

import type { TrialResult } from '../model/check.js';
import type {
  Cycle,
  Forecast,
  MigrationStatus,
  TableStatus,
  Verification,
  WatcherStatus,
} from '../model/status-schema.js';
import { formatBytes, formatCount, formatPercent, formatSeconds } from './format.js';

export interface ResultTable<Cell = string | number> {
  headings: string[];
  rows: Cell[][];
  /** So many columns, from the left, hold words. The others hold figures. */
  textColumns: number;
}

/** By heading, how a row gives its cell. A column that is false is left out. */
type Columns<Row> = Record<string, ((row: Row) => string | number | undefined) | false>;

export function tableOf<Row>(rows: Row[], columns: Columns<Row>, textColumns = 1): ResultTable {
  const cells = Object.values(columns).filter((cell) => cell !== false);
  return {
    headings: Object.keys(columns).filter((heading) => columns[heading]),
    rows: rows.map((row) => cells.map((cell) => cell(row) ?? '')),
    textColumns,
  };
}

function withTargetName({ name, targetName }: Pick<TableStatus, 'name' | 'targetName'>): string {
  return name === targetName ? name : `${name} -> ${targetName}`;
}

export function forecastTable({ tables, cost }: Forecast): ResultTable {
  const about = (exact: boolean, figure: string): string => (exact ? figure : `~${figure}`);
  const isPriced = cost !== undefined;
  return tableOf(tables, {
    Table: withTargetName,
    Rows: ({ exact, rows }) => about(exact, formatCount(rows)),
    Size: ({ exact, bytes }) => about(exact, formatBytes(bytes)),
    'Largest row': (table) => formatBytes(table.largestRowBytes),
    'Largest partition': (table) =>
      `${formatCount(table.largestPartitionRows)} rows, ${formatBytes(table.largestPartitionBytes)}`,
    Skew: ({ skew }) => `${(100 * skew).toFixed(1)}%`,
    RU: isPriced && (({ requestUnits }) => `~${formatCount(requestUnits!)}`),
    Time: isPriced && (({ seconds }) => `~${formatSeconds(seconds!)}`),
  });
}

export function trialsTable(subject: string, trials: TrialResult[]): ResultTable {
  const columns: Columns<TrialResult> = {
    [subject]: ({ name }) => name,
    Result: ({ outcome }) => outcome,
    RU: trials.some(({ requestUnits }) => requestUnits) && (({ requestUnits }) => requestUnits?.toFixed(1)),
  };
  return tableOf(trials, columns, 2);
}

/** The first copy's counts. One that is zero throughout is left out. */
export function copyTable(status: MigrationStatus): ResultTable {
  const unlessZero = (count: 'rowsRejected' | 'rowsFiltered' | 'rowsExpired' | 'requestUnits' | 'throttles') =>
    status[count] > 0 && ((table: TableStatus) => table[count]);
  return tableOf(status.tables, {
    Table: withTargetName,
    Read: ({ rowsRead }) => rowsRead,
    Written: ({ rowsWritten }) => rowsWritten,
    Rejected: unlessZero('rowsRejected'),
    Filtered: unlessZero('rowsFiltered'),
    Expired: unlessZero('rowsExpired'),
    RU: unlessZero('requestUnits'),
    Throttles: unlessZero('throttles'),
    Done: status.phase !== undefined && (({ progress }) => formatPercent(progress)),
  });
}

export function cyclesTable(cycles: Cycle[], formatTime = (time: string): string => time): ResultTable {
  const columns: Columns<Cycle> = {
    Cycle: ({ number, dryRun, complete }) => `${number}${dryRun ? ' (dry run)' : ''}${complete ? '' : ' (incomplete)'}`,
    Started: ({ startedAt }) => formatTime(startedAt),
    Inserts: ({ inserts }) => inserts,
    Updates: ({ updates }) => updates,
    Deletes: ({ deletes }) => deletes,
    Expired: cycles.some(({ expired }) => expired) && (({ expired = 0 }) => expired),
    Renewed: cycles.some(({ renewed }) => renewed) && (({ renewed = 0 }) => renewed),
    RU: cycles.some(({ requestUnits }) => requestUnits > 0) && (({ requestUnits }) => requestUnits),
    Took: ({ durationSeconds }) => formatSeconds(durationSeconds),
  };
  return tableOf(cycles, columns, 2);
}

export function verificationTable({ tables }: Verification): ResultTable {
  // Counts of the changed partitions alone would, under "Source" and "Target", be read as the sizes of the tables.
  const isByChanges = tables.some(({ restsOn }) => restsOn);
  const hasRepairs = tables.some(({ repaired, extraDeleted, hidden }) => repaired + extraDeleted + hidden > 0);
  return tableOf(tables, {
    Table: ({ name }) => name,
    'Verified before': isByChanges && (({ restsOn }) => restsOn?.rowsCompared),
    [isByChanges ? 'Compared now' : 'Source']: ({ rowsCompared }) => rowsCompared,
    Sampled: isByChanges && tables.some(({ rowsSampled }) => rowsSampled) && (({ rowsSampled }) => rowsSampled),
    Target: !isByChanges && (({ rowsOnTarget }) => rowsOnTarget),
    Missing: ({ missing }) => missing,
    Extra: ({ extra }) => extra,
    Values: ({ differentValues }) => differentValues,
    Writetimes: ({ differentWritetimes }) => differentWritetimes,
    TTLs: ({ differentTtls }) => differentTtls,
    Repaired: hasRepairs && (({ repaired }) => repaired),
    Deleted: hasRepairs && (({ extraDeleted }) => extraDeleted),
    Hidden: hasRepairs && (({ hidden }) => hidden),
  });
}

const WATCHER_STATES = { reporting: 'reporting', failing: 'failing', silent: 'not heard from', missing: 'no watcher' };

export function watchersTable(watchers: WatcherStatus[]): ResultTable {
  const columns: Columns<WatcherStatus> = {
    Watcher: ({ machine }) => machine,
    Node: ({ node }) => node.slice(0, 8),
    State: ({ state }) => WATCHER_STATES[state],
    Lag: ({ lagSeconds }) => (lagSeconds === undefined ? '' : formatSeconds(lagSeconds)),
    Links: ({ linkBytes }) => (linkBytes === undefined ? '' : formatBytes(linkBytes)),
  };
  return tableOf(watchers, columns, 3);
}
