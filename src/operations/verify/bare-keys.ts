// A key with no cell that only one side has may be cqlferry's own doing, as it has to make up each row's marker.
// The snapshot shows what cqlferry wrote for the key. A key that it does not explain stays a difference.

import { keyId } from '../../cql/reading/lookup.js';
import { addSamples, MAX_SAMPLES_PER_TABLE, type Tally } from '../../model/tally.js';
import { expiryToleranceOf } from '../../model/time-policy.js';
import type { ExplainState } from '../../model/unit.js';
import type { StreamRow } from '../../rows/comparing/row-stream.js';
import { markerOf } from '../../rows/row-change.js';
import { nowInSeconds } from '../../support/time.js';
import type { UnitTask } from '../common/pass.js';
import { RangeSnapshot } from '../snapshot/range-snapshot.js';
import { BARE_KINDS, type BareKind, DifferenceLists } from './difference-lists.js';

type Explanation = 'expiredBareRows' | 'leftoverKeys' | 'endedKeys';

export const COUNTER_OF_BARE = { extra: 'bareExtra', missing: 'bareMissing' } as const;

/** Looks up one range's bare keys in its snapshot. It counts those that it explains, and the others by their kind. */
export async function explainRange(task: UnitTask<ExplainState>): Promise<'compare' | 'done'> {
  const { unit, record, files, shaper, checkpoint, turn, access } = task;
  const { state, counts } = checkpoint;
  const { verifyPass } = record.run.progress.verification!;
  const snapshot = new RangeSnapshot(task, access.openLiveSource());
  for (;;) {
    const { kinds, after } = state.explained ?? { kinds: 0 };
    const kind = BARE_KINDS[kinds];
    if (!kind) return 'done';
    if (turn.isOver) return 'compare';
    turn.signal.throwIfAborted();
    const { keys, next } = await new DifferenceLists(files, unit.table, kind).take(verifyPass, unit.range, after);
    const explanations = new Map<string, Explanation | undefined>();
    if (keys.length > 0)
      await snapshot.visit(keys, (found) =>
        explanations.set(keyId(found.page.key(found.index)), explain(task, kind, found)),
      );

    for (const key of keys) counts[explanations.get(keyId(key)) ?? kind]++;
    const unexplained = keys.filter((key) => !explanations.get(keyId(key))).slice(0, MAX_SAMPLES_PER_TABLE);
    addSamples(
      state,
      unexplained.map((key) => ({ kind, key: shaper.describeKey(key), outcome: 'found' })),
    );
    state.explained = next === undefined ? { kinds: kinds + 1 } : { kinds, after: next };
  }
}

function explain(
  { unit, record, shaper }: UnitTask,
  kind: BareKind,
  { page, index, note }: StreamRow,
): Explanation | undefined {
  const row = page.row(index);
  const { run } = record;
  if (kind === 'missing') {
    // The marker ended with the row's last cell. One that ended earlier is a cycle's or a repair's to write again.
    const { expiresAt } = markerOf(shaper.toTarget(row));
    const tolerance = expiryToleranceOf(record);
    const hasJustEnded =
      expiresAt >= Date.parse(run.startedAt) / 1000 - tolerance && expiresAt <= nowInSeconds() + tolerance;
    return hasJustEnded && !note?.unsettled ? 'endedKeys' : undefined;
  }
  // Where collections follow the default TTL, the target's row may still have those.
  if (shaper.isBare(row) || shaper.inventor.guessedTtl !== undefined)
    return run.progress.verification!.expiring?.includes(unit.table) ? 'expiredBareRows' : undefined;
  const hadCells = shaper.toSource(shaper.toTarget(row)).columns.size > 0;
  return hadCells ? 'leftoverKeys' : undefined;
}

/**
 * What a table's comparison found, without the bare keys that were explained. A list may name a key that was never
 * counted, so no more are taken off than leaves every unexplained key counted. `unrepaired` more stay differences too.
 */
export function withoutExplained(found: Tally, explained: Tally, unrepaired = 0): Tally {
  let spare = unrepaired;
  const upTo = (count: number, most: number): number => {
    const allowed = Math.max(0, Math.min(count, most));
    const withheld = Math.min(allowed, spare);
    spare -= withheld;
    return allowed - withheld;
  };
  const leftoverKeys = upTo(explained.leftoverKeys, found.bareExtra - explained.extra);
  const expiredBareRows = upTo(explained.expiredBareRows, found.bareExtra - explained.extra - explained.leftoverKeys);
  const endedKeys = upTo(explained.endedKeys, found.bareMissing - explained.missing);
  const left = { extra: found.extra - leftoverKeys - expiredBareRows, missing: found.missing - endedKeys };
  return { ...found, ...left, leftoverKeys, expiredBareRows, endedKeys };
}
