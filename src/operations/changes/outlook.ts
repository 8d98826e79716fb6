// Enters a round in the record: which marks it has ended, and what a status needs for its forecast of the write stop.

import { displayName } from '../../cql/schema.js';
import type { Changes, MarkKind, Outlook, Round, RoundOutlook, TableOutlook } from '../../model/changes.js';
import { forgetMarks } from '../../model/changes.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { MigrationRecord } from '../../model/record.js';
import { addVolumes, type ChangeVolumes, volumesIn } from '../../model/reported.js';
import type { WatcherRecord } from '../../model/watching.js';
import { mapConcurrently } from '../../support/concurrency.js';
import type { RunContext, Transition } from '../common/operation.js';
import { gapAt, gapBetween, objectionToRecheck } from './gaps.js';
import { madeUpTtlsOf } from './renewals.js';

export interface LostMark {
  kind: MarkKind;
  name: string;
  reason: string;
}

const MARK_KINDS: MarkKind[] = ['synced', 'verified'];
const CONCURRENT_READS = 16;

/** `lost` are the marks that this round's reading has found of no more use. */
export async function noteRound(context: RunContext, plan: Plan, round: Round, lost: LostMark[]): Promise<Transition> {
  const { record, files } = context;
  const known = record.changes!;
  const marks = MARK_KINDS.flatMap((kind) => Object.entries(known[kind]).map(([name, mark]) => ({ kind, name, mark })));
  const numbers = [...new Set(marks.map(({ mark }) => mark.round))];
  const [watchers, named] = await Promise.all([
    files.changes.readWatchers(),
    mapConcurrently(numbers, CONCURRENT_READS, (number) => files.changes.round(number).read()),
  ]);
  const rounds = new Map([...named, round].flatMap((each) => (each ? [[each.number, each]] : [])));
  // A reading looks only at the marks that it needs.
  const lapsed = marks.flatMap(({ kind, name, mark }) => {
    const reason = !round.problem && round.tables[name] && gapBetween(rounds.get(mark.round), round, name);
    return reason ? [{ kind, name, reason }] : [];
  });

  return (stored) => {
    const { changes } = stored;
    if (!changes) return;
    const news = newsUpTo(round, changes, watchers);
    const { number, nodes, seconds, mayHoldHints } = round;
    changes.latest = { round: number, nodes, seconds, mayHoldHints };
    const tables = describeTables(stored, plan, round);
    for (const { kind, name, reason } of [...lost, ...lapsed]) {
      delete changes[kind][name];
      if (kind === 'verified' && tables[name]) tables[name].lapse = reason;
    }
    for (const name of Object.keys({ ...changes.synced, ...changes.verified })) {
      if (!round.tables[name]) forgetMarks(changes, name);
    }
    changes.latestOutlook = { tables, rounds: describeRounds(changes, rounds, news) };
  };
}

/** What was reported between the last round that was noted and this one. */
function newsUpTo(round: Round, { latest, latestOutlook }: Changes, watchers: WatcherRecord[]): ChangeVolumes {
  if (latest?.round === round.number) return {};
  const before = latest && latestOutlook?.rounds[latest.round]?.parcels;
  const now = parcelsAt(round);
  return volumesIn(
    watchers.map(({ series, reported }) =>
      (reported?.periods ?? []).filter(({ first, last }) => last > (before?.[series] ?? 0) && first <= now[series]!),
    ),
  );
}

function describeTables(record: MigrationRecord, plan: Plan, round: Round): Outlook['tables'] {
  const changes = record.changes!;
  const left = new Set(record.excluded);
  const tables: Outlook['tables'] = {};
  for (const table of plan.tables) {
    const name = displayName(table.source);
    // One that is left out may be taken in again, and one that was dropped is not read.
    if (!round.tables[name] && !left.has(name)) continue;
    const earlier = changes.latestOutlook?.tables[name];
    tables[name] = {
      id: round.tables[name]?.id,
      ...sizeOf(table, changes.synced[name]?.rows ?? changes.verified[name]?.rows),
      unfit: round.problem || left.has(name) ? earlier?.unfit : unfitAt(round, name, table),
      objection: objectionToRecheck(table),
      lapse: changes.verified[name] ? undefined : earlier?.lapse,
      madeUpTtls: madeUpTtlsOf(record, table),
      longestTtl: round.tables[name]?.longestTtl,
    };
  }
  return tables;
}

function unfitAt(round: Round, name: string, table: TablePlan): TableOutlook['unfit'] {
  const reason = gapAt(round, name, table);
  return reason ? { reason, cure: round.tables[name]!.cure } : undefined;
}

function sizeOf(table: TablePlan, countedRows = 0): Pick<TableOutlook, 'rows' | 'ranges' | 'partitionRows'> {
  const { estimatedRows, ranges, partitionRows = 1, largePartitions } = table;
  const rows = countedRows || estimatedRows;
  return { rows, ranges, partitionRows: Math.ceil(largePartitions ? rows / largePartitions : partitionRows) };
}

function describeRounds(changes: Changes, rounds: Map<number, Round>, news: ChangeVolumes): Outlook['rounds'] {
  const latest = rounds.get(changes.latest!.round)!;
  const described: Outlook['rounds'] = { [latest.number]: { parcels: parcelsAt(latest), changed: {} } };
  for (const [name, { round }] of MARK_KINDS.flatMap((kind) => Object.entries(changes[kind]))) {
    const from = rounds.get(round);
    if (!from || from === latest) continue;
    described[round] ??= { parcels: parcelsAt(from), changed: {} };
    const { id } = latest.tables[name]!;
    const earlier = changes.latestOutlook?.rounds[round]?.changed[id];
    if (earlier || news[id]) described[round].changed[id] = addVolumes(earlier, news[id]);
  }
  return described;
}

function parcelsAt({ watchers }: Round): RoundOutlook['parcels'] {
  return Object.fromEntries(Object.values(watchers).map(({ series, parcels }) => [series, parcels]));
}
