// Harmless, for tables in motion. Each function takes a `TableReading` from after a run, and gives sentences.
import { describeRow, isSameValue } from '../oracle/reading.js';

const serialOf = ({ path, value }) => (value === '' ? path : value);

/**
 * A write or a delete that reached both sides stands on the target, whatever was copied over it.
 * Counters and conditional writes depend on what a side held, so only the cut-over answers for those.
 */
export function dualWritesUndone(reading, lastSerialOfPast) {
  if (reading.table.isCounters || reading.table.isConditional) return [];
  return reading.keys.flatMap((key) => {
    const { wasMissed, writtenAt } = reading.historyOf(key);
    if (wasMissed || writtenAt === 0) return [];
    const { wanted, held } = reading.lastingCells(key);
    const isIn = (cells, cell) => cells.some((other) => isSameValue(cell, other));
    if (wanted.some((cell) => serialOf(cell) > lastSerialOfPast && !isIn(held, cell)))
      return [reading.explain(key, "the application's write was undone")];
    // A list's element has no key, so its tombstone cannot hide another copy of it.
    if (held.some((cell) => !cell.isInList && !isIn(wanted, cell)))
      return [reading.explain(key, "the application's delete was undone")];
    return [];
  });
}

/** `before` is the target's rows from before the run. */
export function listsDoubled(reading, before) {
  const doubledIn = (row) => {
    const elements = (row?.cells ?? []).filter(({ isInList }) => isInList).map(({ value }) => value);
    return elements.filter((element, position) => elements.indexOf(element) !== position);
  };
  const isNewlyDoubled = (key) => {
    const earlier = doubledIn(before.get(key));
    return doubledIn(reading.target.get(key)).some((element) => !earlier.includes(element));
  };
  const explain = (key) => reading.explain(key, `an element was doubled in ${describeRow(before.get(key))}`);
  return reading.keys.filter(isNewlyDoubled).map(explain);
}

/** Rows that have expired do not count. Nor do any with no cell that may have, unless the table `wasTruncated`. */
export function guardedRowsLost(reading, before, { most, wasTruncated }) {
  const { table, run } = reading;
  const isGuarded = ([key, { cells, isStatic }]) => {
    const hasEnded = reading.historyOf(key).ends?.earliest <= run.readAt + run.toleranceSeconds * 1000;
    return !isStatic && !hasEnded && (wasTruncated || cells.length > 0 || !table.canExpire);
  };
  const lost = [...before].filter(([key]) => !reading.target.has(key)).filter(isGuarded);
  return lost.length > most ? [`${table.name} lost ${lost.length} rows; ${most} were allowed`] : [];
}
