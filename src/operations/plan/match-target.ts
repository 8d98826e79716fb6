import { type Column, displayName, isKey, type TableSchema } from '../../cql/schema.js';
import { type CqlType, formatType, innerTypes, isMultiCell } from '../../cql/types.js';
import { isCounterTable, type TargetColumn } from '../../model/plan.js';
import type { Message } from '../../support/advice.js';
import { blocker, type Cures } from '../../targets/common/cures.js';

export interface Match {
  /** The columns to write, with the existing table's key. */
  columns: TargetColumn[];
  /** Value columns that the table lacks. */
  missing: TargetColumn[];
  blockers: Message[];
}

/** True when bytes of type `from` are good as they are in a column of type `to`, given room for new fields. */
export function canHold(to: CqlType, from: CqlType): boolean {
  if (to.kind === 'native' && from.kind === 'native')
    return to.name === from.name || (to.name === 'text' && from.name === 'ascii');
  if (to.kind === 'custom' && from.kind === 'custom') return to.className === from.className;
  if (to.kind !== from.kind) return false;
  if (to.kind === 'vector' && from.kind === 'vector' && to.dimension !== from.dimension) return false;
  const [toInner, fromInner] = [innerTypes(to), innerTypes(from)];
  const shared = fromInner.slice(0, toInner.length);
  if (to.kind === 'udt' && from.kind === 'udt') {
    // Fields travel by position, so their names have to stand in the same order.
    if (shared.some((_, position) => to.fields[position]!.name !== from.fields[position]!.name)) return false;
  } else if (toInner.length !== fromInner.length) {
    return false;
  }
  return shared.every((inner, position) => canHold(toInner[position]!, inner));
}

/** Names the fields of the innermost user type that keeps `to` from holding `from`, if one does. */
export function describeUnlikeFields(to: CqlType, from: CqlType): string | undefined {
  if (to.kind !== from.kind || canHold(to, from)) return undefined;
  const toInner = innerTypes(to);
  const within = innerTypes(from)
    .map((inner, position) => toInner[position] && describeUnlikeFields(toInner[position], inner))
    .find(Boolean);
  if (to.kind !== 'udt' || from.kind !== 'udt') return within;
  const isInOrder = from.fields.every(({ name }, position) => (to.fields[position]?.name ?? name) === name);
  if (isInOrder && within) return within;
  const [source, target] = [from, to].map(({ fields }) =>
    fields.map(({ name, type }) => `${name} ${formatType(type)}`).join(', '),
  );
  const counterpart = to.name === from.name ? '' : `${to.name} has `;
  return `the type ${from.name} has the fields (${source}) on the source, and ${counterpart}(${target}) on the target, where they must have the same names, order and types`;
}

/** Checks by column name that an existing table can take the data. */
export function matchTarget(wanted: TargetColumn[], existing: TableSchema, cures: Cures): Match {
  const table = displayName(existing);
  const blockers: Message[] = [];
  const change = 'change the table on the target';
  const block = (fact: string): void => void blockers.push(blocker(fact, change, cures.otherTableName()));
  const counterpart = (column: Column): Column | undefined => existing.columns.find(({ name }) => name === column.name);

  for (const column of wanted) {
    const present = counterpart(column);
    const subject = `The column ${column.name} of ${table}`;
    if (isKey(column) && !(present && isKey(present))) {
      block(
        `The key column ${column.name} is not part of the key of ${table} on the target, so distinct rows would merge`,
      );
    } else if (present && !isKey(column) && present.kind !== column.kind) {
      block(`${subject} is ${describeKind(column)} on the source and ${describeKind(present)} on the target`);
    } else if (
      present &&
      (!canHold(present.type, column.type) || isMultiCell(present.type) !== isMultiCell(column.type))
    ) {
      const fields = describeUnlikeFields(present.type, column.type);
      const fact = fields
        ? `${subject} cannot take the source's values: ${fields}`
        : `${subject} is ${formatType(present.type)} on the target, which cannot take the source's ${formatType(column.type)} as it is`;
      // A new table in the same keyspace would have the same user types.
      const elsewhere = fields ? cures.otherKeyspace() : cures.otherTableName();
      blockers.push(blocker(fact, change, elsewhere, cures.withoutColumns(column.name)));
    }
  }

  const key: TargetColumn[] = [];
  for (const present of existing.columns.filter(isKey)) {
    const column = wanted.find(({ name }) => name === present.name);
    if (column) {
      key.push({ ...column, kind: present.kind, descending: present.descending });
    } else {
      const fact = `Nothing fills the key column ${present.name} of ${table} on the target`;
      blockers.push(blocker(fact, 'give it a constant', 'rename a column to it', change, cures.otherTableName()));
    }
  }
  const moved = wanted.find(
    (column) => isKey(column) && counterpart(column) && counterpart(column)!.kind !== column.kind,
  );
  if (moved && wanted.some((column) => column.kind === 'static'))
    block(`The column ${moved.name} partitions ${table} on one side only, so its static cells have no place`);
  if (isCounterTable(existing) && !isCounterTable({ columns: wanted }))
    block(`The table ${table} holds counters on the target only`);

  const values = wanted.filter((column) => !isKey(column));
  return { columns: [...key, ...values], missing: values.filter((column) => !counterpart(column)), blockers };
}

function describeKind(column: Column): string {
  return isKey(column) ? 'part of the key' : column.kind;
}
