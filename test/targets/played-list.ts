export const cell = (value, writetime, expiresAt = Number.POSITIVE_INFINITY) => ({
  path: Buffer.of(),
  value: Buffer.from(String(value)),
  writetime: BigInt(writetime),
  expiresAt,
});
export const valuesOf = (list) => list.map(({ value }) => String(value));

/** Cassandra's lists: a write reaches an element that is older, and a delete one that is no newer. */
export function carryOut(
  held,
  { overwrites, removals, removalByValue, clearAt, prepends, appends },
  inOneBatch = true,
) {
  let slots = held.map((first) => ({ first, now: first }));
  const asRead = [...slots];
  const remove = (isHit, writetime) => {
    slots = slots.filter((slot) => !isHit(slot) || slot.now.writetime > writetime);
  };
  for (const { position, cell: written } of overwrites) {
    if (written.writetime > slots[position].now.writetime) slots[position].now = written;
  }
  for (const { position, writetime } of removals) {
    const hit = (inOneBatch ? asRead : slots)[position];
    remove((slot) => slot === hit, writetime);
  }
  const values = new Set(valuesOf(removalByValue?.cells ?? []));
  remove((slot) => values.has(String((inOneBatch ? slot.first : slot.now).value)), removalByValue?.writetime);
  remove(() => clearAt !== undefined, clearAt);
  const added = (cells) => cells.filter(({ writetime }) => clearAt === undefined || writetime > clearAt);
  return [...added(prepends), ...slots.map(({ now }) => now), ...added(appends)];
}
