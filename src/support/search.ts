/** The first index from `start` on for which `holds` is true, or else `end`. Once true, it has to stay so. */
export function firstIndexThat(start: number, end: number, holds: (index: number) => boolean): number {
  // The two commonest answers cost one look each.
  if (start >= end || holds(start)) return start;
  if (!holds(end - 1)) return end;
  let [before, past] = [start, end - 1];
  while (past - before > 1) {
    const middle = (before + past) >> 1;
    if (holds(middle)) past = middle;
    else before = middle;
  }
  return past;
}
