// Sound: when a run says that both sides are equal, they are.
import { describeRow, expireTogether, isSameValue } from './reading.js';

// A TTL is read in whole seconds.
const ROUNDING_SECONDS = 1;

/**
 * The differences between a table's rows on both sides, as sentences. Of the `rules`:
 * - `filter` is the table's one condition, if it has any;
 * - `countedApart` is how many keys with no cell the verdict says that only the target has;
 * - `isFleeting(k)` says that something in a partition expired while the run and this check read it;
 * - `isOutsideProof(k)` says that it was written on the target alone, after the verification that a proof rests on;
 * - `hasExactWritetimes` is false where the target's may be later, or earlier by `earliness` microseconds.
 */
export function differencesBetween(sourceRows, targetRows, rules) {
  if (!targetRows) return ['is not on the target'];
  const { filter, isFleeting } = rules;
  const differences = [];
  let { countedApart } = rules;
  for (const key of new Set([...sourceRows.keys(), ...targetRows.keys()])) {
    const [onSource, onTarget] = [sourceRows.get(key), targetRows.get(key)];
    const mayFlicker = isFleeting((onSource ?? onTarget).k);
    if ((filter && mayFlicker) || rules.isOutsideProof((onSource ?? onTarget).k)) continue;
    const wanted = onSource && passes(onSource, filter) ? onSource : undefined;
    const isLeftOutOnBoth = onSource && !wanted && !(onTarget && passes(onTarget, filter));
    if (isLeftOutOnBoth) continue;

    // When a row's marker expires cannot be read, nor when an element does before 5.0.
    const isReadable = (cell) => !mayFlicker || !cell.isElement || rules.givesElementTimes;
    const [wantedCells, heldCells] = [wanted, onTarget].map((row) => row?.cells.filter(isReadable) ?? []);
    const isOnOneSide = !mayFlicker && Boolean(wanted) !== Boolean(onTarget);
    if (isOnOneSide && onTarget?.cells.length === 0 && countedApart-- > 0) continue;
    if (isOnOneSide || !areEqual(wantedCells, heldCells, rules))
      differences.push(`${key}: the source has ${describeRow(wanted)}, and the target ${describeRow(onTarget)}`);
  }
  return differences;
}

function passes({ k, cells }, filter) {
  if (!filter) return true;
  const value = filter.column === 'k' ? k : cells.find(({ column }) => column === filter.column)?.value;
  return value !== undefined && value >= filter.value;
}

function areEqual(wanted, held, { toleranceSeconds, applicationLagSeconds, hasExactWritetimes, earliness }) {
  const isCopyOf = (cell, copy) => {
    if (!isSameValue(cell, copy)) return false;
    if (cell.writetime === undefined || copy.writetime === undefined) return true;
    const isTimeRight = hasExactWritetimes
      ? copy.writetime === cell.writetime
      : copy.writetime >= cell.writetime - earliness;
    // An application that gives both sides the same TTL ends the later write that much later.
    const lag = Math.min(Math.abs(Number(copy.writetime - cell.writetime)) / 1e6, applicationLagSeconds);
    return isTimeRight && expireTogether(cell, copy, toleranceSeconds + lag + ROUNDING_SECONDS);
  };
  return wanted.length === held.length && wanted.every((cell, position) => isCopyOf(cell, held[position]));
}
