// Makes the source win over whatever the target has, by writing just above the target's own writetimes.
// A later write of the application's is newer still, and so wins in its turn.

import type { Layout } from '../../../cql/rows/layout.js';
import type { Row } from '../../../cql/rows/row.js';
import { findingsByColumn } from '../../../rows/comparing/compare-rows.js';
import { rowOf } from '../../../rows/comparing/row-stream.js';
import { floorsAbove } from '../../../rows/deltas/overruling.js';
import { withTimes } from '../../../rows/row-change.js';
import { sleep } from '../../../support/time.js';
import type { UnitTask } from '../../common/pass.js';
import type { Difference } from '../../ledger/difference.js';
import type { LedgerEntry } from '../../ledger/ledger.js';
import type { SegmentWork } from '../../snapshot/rewrite.js';
import type { Judge } from '../judging/judge.js';
import { PATIENCE_MS } from '../judging/live-judge.js';
import { allowedRepairs } from './repairer.js';

// The target is read this much before the source, so that a write which it shows has reached the source too.
const HEAD_START_MS = 250;

/** Reads a row afresh on both sides, and overrules what differs. Gives nothing if nothing was written. */
export async function overrule(
  { record, unit, shaper, turn, access }: UnitTask,
  judge: Judge,
  staged: Difference,
  { tombstones, saveTombstones }: SegmentWork,
): Promise<LedgerEntry | undefined> {
  const verification = record.run.progress.verification!;
  // A tombstone shows no writetime, nor do some cells. This is a time by which the difference was there.
  const seenAt = Math.max(Date.parse(verification.startedAt), Date.now() - PATIENCE_MS);
  const actual = rowOf(await judge.target.find(shaper.targetKey(staged.key)));
  await sleep(HEAD_START_MS, turn.signal);
  const source = await judge.source.lookup(true).find(staged.key);
  const findings = findingsByColumn(rowOf(source), actual, judge.expectations);
  const { repair, deleteExtra } = allowedRepairs(verification, unit.table);
  if (findings.length === 0 || !(source ? repair : deleteExtra)) return undefined;

  const { layout } = judge.target;
  const ledger = access.openLedger();
  const difference = ledger.difference(staged.old, source ?? { ...staged.scanned!, note: { gone: true } });
  const unseen = BigInt(seenAt) * 1000n;
  const held = actual && withKnownWritetimes(actual, layout, unseen);
  const expected = difference.current && shaper.toTarget(difference.current);
  const intent = {
    difference,
    wanted: difference.current,
    repair: { held, readAt: seenAt, layout, deletesExtra: true },
    floors: expected && floorsAbove(shaper.targetLayout, { expected, held, findings, unseen }),
  };
  const [entry] = await ledger.write([intent], tombstones, saveTombstones);
  judge.allowLiftsOf(entry!);
  return entry;
}

function withKnownWritetimes(row: Row, layout: Layout, writetime: bigint): Row {
  const untimed = new Map([...row.columns].filter(([name]) => !layout.column(name)!.timed));
  return { ...row, columns: new Map([...row.columns, ...withTimes(untimed, { writetime })]) };
}
