import { type Column, displayName, isKey, type TableSchema } from '../../cql/schema.js';
import { type CqlType, formatType, innerTypes, isMultiCell } from '../../cql/types.js';
import { isCounterTable, type TargetColumn } from '../../model/plan.js';

export interface Match {
  /** The columns to write, with the existing table's key. */
  columns: TargetColumn[];
  /** Value columns that the table lacks. */
  missing: TargetColumn[];
  blockers: string[];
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

/** Checks by column name that an existing table can take the data. */
export function matchTarget(wanted: TargetColumn[], existing: TableSchema): Match {
  const table = displayName(existing);
  const blockers: string[] = [];
  const fix = 'change the table on the target, or copy to another name';
  const counterpart = (column: Column): Column | undefined => existing.columns.find(({ name }) => name === column.name);

  for (const column of wanted) {
    const present = counterpart(column);
    if (isKey(column) && !(present && isKey(present))) {
      blockers.push(
        `The key column ${column.name} is not part of the key of ${table} on the target, so distinct rows would merge; ${fix}.`,
      );
    } else if (present && !isKey(column) && present.kind !== column.kind) {
      blockers.push(
        `The column ${column.name} of ${table} is ${describeKind(column)} on the source and ${describeKind(present)} on the target; ${fix}.`,
      );
    } else if (
      present &&
      (!canHold(present.type, column.type) || isMultiCell(present.type) !== isMultiCell(column.type))
    ) {
      blockers.push(
        `The column ${column.name} of ${table} is ${formatType(present.type)} on the target, which cannot take the source's ${formatType(column.type)} as it is; ${fix}.`,
      );
    }
  }

  const key: TargetColumn[] = [];
  for (const present of existing.columns.filter(isKey)) {
    const column = wanted.find(({ name }) => name === present.name);
    if (column) key.push({ ...column, kind: present.kind, descending: present.descending });
    else
      blockers.push(
        `Nothing fills the key column ${present.name} of ${table} on the target; give it a constant, rename a column to it, or ${fix}.`,
      );
  }
  const moved = wanted.find(
    (column) => isKey(column) && counterpart(column) && counterpart(column)!.kind !== column.kind,
  );
  if (moved && wanted.some((column) => column.kind === 'static')) {
    blockers.push(
      `The column ${moved.name} partitions ${table} on one side only, so its static cells have no place; ${fix}.`,
    );
  }
  if (isCounterTable(existing) && !isCounterTable({ columns: wanted }))
    blockers.push(`The table ${table} holds counters on the target only; ${fix}.`);

  const values = wanted.filter((column) => !isKey(column));
  return { columns: [...key, ...values], missing: values.filter((column) => !counterpart(column)), blockers };
}

function describeKind(column: Column): string {
  return isKey(column) ? 'part of the key' : column.kind;
}
