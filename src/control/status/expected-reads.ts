// What a cut-over would read of each table, by the rules of `planReading`, from the record and the watchers' summaries.

import { type Changes, type Mark, type Outlook, SCAN_REASONS, type TableOutlook } from '../../model/changes.js';
import type { MigrationRecord } from '../../model/record.js';
import { addVolumes, type ChangeVolumes, volumesIn } from '../../model/reported.js';
import type { WatcherStatus } from '../../model/status-schema.js';
import { expiryToleranceOf } from '../../model/time-policy.js';
import { cureOfGap, GAPS, UNSUPPORTED_FILES_CURE } from '../../model/watcher-gaps.js';
import { nameOfWatcher, type WatcherRecord } from '../../model/watching.js';
import { mostKeysFor } from '../../operations/changes/changed-keys.js';
import { needsRenewingScan } from '../../operations/changes/renewals.js';
import { advise, type Message, runCommand } from '../../support/advice.js';
import { countDistinct } from '../../support/distinct-count.js';

export interface Watching {
  /** Those of the nodes that a cycle waits for. */
  watchers: WatcherRecord[];
  /** One of those nodes whose watcher does not report. */
  absent?: WatcherStatus;
}

export interface KeyedRead {
  partitions: number;
  rows: number;
}

export interface FullRead {
  reason: string;
  cure: Message;
  /** Whether every cycle scans it, and not only the first. */
  isLasting?: boolean;
}

export interface ExpectedRead {
  name: string;
  rows: number;
  mostKeys: number;
  cycle: KeyedRead | FullRead;
  comparison: KeyedRead | FullRead;
}

const CURES = {
  verify: advise`While the application still writes, ${runCommand('verify')}.`,
  sync: advise`While the application still writes, ${runCommand('sync')}.`,
  watcher: 'See that every node has a watcher that reports.',
  folders: 'See that each watcher is given every data directory of its node.',
  none: 'Watchers cannot spare it that, so allow for the time, or cut over under dual writes.',
};

export function isFullRead(read: KeyedRead | FullRead): read is FullRead {
  return 'reason' in read;
}

export class ExpectedReads {
  /** Reported since the latest round. */
  private readonly news: ChangeVolumes;
  private readonly changes: Changes;

  constructor(
    private readonly record: MigrationRecord,
    private readonly outlook: Outlook,
    private readonly watching: Watching,
  ) {
    this.changes = record.changes!;
    const parcels = outlook.rounds[this.changes.latest!.round]?.parcels ?? {};
    this.news = volumesIn(
      watching.watchers.map(
        ({ series, reported }) => reported?.periods.filter(({ last }) => last > (parcels[series] ?? 0)) ?? [],
      ),
    );
  }

  ofEveryTable(): ExpectedRead[] {
    const excluded = new Set(this.record.excluded);
    const tables = Object.entries(this.outlook.tables).filter(([name]) => !excluded.has(name));
    return tables.map(([name, table]) => this.of(name, table));
  }

  private of(name: string, table: TableOutlook): ExpectedRead {
    const [synced, verified] = [this.changes.synced[name], this.changes.verified[name]];
    const rows = synced?.rows ?? verified?.rows ?? table.rows;
    const size = { name, rows, mostKeys: mostKeysFor(table, rows) };
    const lasting = this.lastingReason(table);
    if (lasting) return { ...size, cycle: lasting, comparison: lasting };

    const unverified = afterLapse(table.lapse);
    const sinceVerified = verified ? this.since(verified, table, verified.differences) : unverified;
    const sinceSynced = synced && this.since(synced, table);
    const isFromSync = sinceSynced !== undefined && !isFullRead(sinceSynced);
    const evidence = { isRenewed: isFromSync && synced!.isRenewed, longestTtl: table.longestTtl };
    const byKey = isFromSync ? sinceSynced : sinceVerified;
    const isRenewalDue = needsRenewingScan(this.record, name, table.madeUpTtls, evidence);
    const cycle = isRenewalDue ? { reason: SCAN_REASONS.renewal, cure: CURES.sync } : byKey;
    if (table.objection) return { ...size, cycle, comparison: { reason: table.objection, cure: CURES.none } };
    const isLooser = verified && verified.tolerance > expiryToleranceOf(this.record);
    return {
      ...size,
      cycle,
      comparison: isLooser ? { reason: SCAN_REASONS.looser, cure: CURES.verify } : sinceVerified,
    };
  }

  private lastingReason({ id = '', unfit }: TableOutlook): FullRead | undefined {
    const { absent, watchers } = this.watching;
    if (absent) return { reason: `No watcher reports for ${absent.machine}`, cure: CURES.watcher, isLasting: true };
    if (unfit) {
      const cure = unfit.cure ?? (unfit.reason.includes('watcher') ? CURES.folders : CURES.none);
      return { reason: unfit.reason, cure, isLasting: true };
    }
    const watcher = watchers.find(({ unsupported }) => unsupported?.[id]);
    const reason = watcher && `On ${nameOfWatcher(watcher)}, ${watcher.unsupported![id]}`;
    return reason ? { reason, cure: UNSUPPORTED_FILES_CURE, isLasting: true } : undefined;
  }

  private since(mark: Mark, table: TableOutlook, differences = 0): KeyedRead | FullRead {
    const { id = '', partitionRows } = table;
    const from = this.outlook.rounds[mark.round];
    for (const watcher of this.watching.watchers) {
      const reason = gapAfter(watcher, from?.parcels[watcher.series], id);
      if (reason) return { reason: `On ${nameOfWatcher(watcher)}, ${reason}`, cure: cureOfGap(reason) };
    }
    const [earlier, later] = [from?.changed[id], this.news[id]];
    const volume = (earlier || later) && addVolumes(earlier, later);
    const reported = volume ? countDistinct(volume.partitions) : 0;
    const partitions = Math.max(reported, Math.min(reported + differences, Math.ceil(mark.rows / partitionRows)));
    if (partitions > mostKeysFor(table, mark.rows)) return { reason: SCAN_REASONS.cheaper, cure: CURES.verify };
    const { rows = 0, wholes = 0 } = volume || {};
    const inWholes = Math.min(Math.min(reported, wholes) * partitionRows, mark.rows);
    return { partitions, rows: rows + inWholes + differences };
  }
}

function afterLapse(reason = SCAN_REASONS.unverified): FullRead {
  const isOfWatcher = Object.values(GAPS).some((gap) => reason.endsWith(gap.reason));
  return { reason, cure: isOfWatcher ? cureOfGap(reason) : CURES.verify };
}

/** `parcels` is how many key files the watcher had shipped at a mark, if it was there then. */
function gapAfter({ reported }: WatcherRecord, parcels: number | undefined, table: string): string | undefined {
  if (parcels === undefined) return GAPS.new.reason;
  return [reported?.gaps[table], reported?.gapOfAll].find((gap) => gap && gap.parcel > parcels)?.reason;
}
