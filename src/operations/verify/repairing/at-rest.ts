import { isCounterTable } from '../../../model/plan.js';
import { forEachConcurrently } from '../../../support/concurrency.js';
import type { UnitTask } from '../../common/pass.js';
import type { Difference } from '../../ledger/difference.js';
import type { Intent, LedgerEntry } from '../../ledger/ledger.js';
import type { SegmentResult, SegmentWork } from '../../snapshot/rewrite.js';
import { type Examined, Judge, type Suspect } from '../judging/judge.js';
import { overrule } from './overrule.js';
import { allowedRepairs, type Repairer, resultOf, withLiftsOf } from './repairer.js';

// Cells with other values may hide further ones with other times.
const OVERRULINGS = 2;
const CONCURRENT_OVERRULINGS = 64;

/** For a table that nothing else writes to. */
export const REPAIR_AT_REST: Repairer = { write: repairRows };

async function repairRows(task: UnitTask, work: SegmentWork): Promise<SegmentResult> {
  const { differences, tombstones, saveTombstones } = work;
  const verification = task.record.run.progress.verification!;
  const ledger = task.access.openLedger();
  const judge = await Judge.open(task);
  const { deleteExtra } = allowedRepairs(verification, task.unit.table);
  const entries = new Map<Difference, LedgerEntry>();

  const write = async (some: Difference[], seen: Map<Buffer[], Examined>, readAt: number): Promise<void> => {
    const intents = some.map((difference): Intent => {
      const held = seen.get(difference.key)?.actual;
      const repair = { held, readAt, layout: judge.target.layout, deletesExtra: deleteExtra };
      return { difference, wanted: difference.current, repair };
    });
    const written = await ledger.write(intents, tombstones, saveTombstones);
    for (const [position, difference] of some.entries())
      entries.set(difference, keepingRejection(difference, written[position]!));
    for (const entry of written) judge.allowLiftsOf(entry);
  };

  const firstReadAt = Date.now();
  const before = byKey(await judge.examine(differences.map(({ key }) => key)));
  // A row that has come back to the source since it was staged is not deleted, and one that has left is not written.
  const stillDue = differences.filter(({ key, current }) => {
    const found = before.get(key);
    return !found || found.isOnSource === (current !== undefined);
  });
  await write(stillDue, before, firstReadAt);
  const after = byKey(await judge.confirm(differences.map(({ key }) => key)));

  // An extra row's marker may be newer than its cells, and shows only once they are gone.
  const stillExtra = stillDue.filter(({ key, current }) => !current && after.get(key)?.finding.kind === 'extra');
  const secondReadAt = Date.now();
  const remains = byKey(await judge.examine(stillExtra.map(({ key }) => key)));
  const bare = stillExtra.filter(({ key }) => isBareExtra(remains.get(key)));
  if (bare.length > 0) {
    await write(bare, remains, secondReadAt);
    const left = byKey(await judge.confirm(bare.map(({ key }) => key)));
    for (const { key } of bare) if (!left.has(key)) after.delete(key);
  }

  const mayOverrule = verification.options.sourceWins && !isCounterTable(task.table);
  for (let attempt = 0; mayOverrule && attempt < OVERRULINGS; attempt++) {
    const lasting = stillDue.filter((each) => after.has(each.key) && entries.get(each)!.rejection === undefined);
    await forEachConcurrently(lasting, CONCURRENT_OVERRULINGS, async (difference) => {
      const entry = await overrule(task, judge, difference, work);
      if (entry) entries.set(difference, keepingRejection(difference, withLiftsOf(entries.get(difference), entry)));
    });
    const left = byKey(await judge.confirm(lasting.map(({ key }) => key)));
    for (const { key } of lasting) if (!left.has(key)) after.delete(key);
  }

  const rows = differences.map((difference) => ({
    difference,
    entry: entries.get(difference),
    finding: (before.get(difference.key) ?? after.get(difference.key))?.finding,
    stillDiffers: after.has(difference.key),
  }));
  return resultOf(rows, task.shaper);
}

/** The next cycle then writes the row once more, and takes it off the list of rejected rows. */
function keepingRejection({ note }: Difference, entry: LedgerEntry): LedgerEntry {
  return note.unsettled && entry.row ? { ...entry, note: { ...entry.note, unsettled: true } } : entry;
}

function byKey<Found extends Suspect>(suspects: Found[]): Map<Buffer[], Found> {
  return new Map(suspects.map((each) => [each.key, each]));
}

function isBareExtra(suspect: Examined | undefined): boolean {
  return suspect?.finding.kind === 'extra' && suspect.actual!.columns.size === 0;
}
