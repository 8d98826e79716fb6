import { bigintBytes, intBytes, joinCollection } from '../../cql/bytes.js';
import type { BoundValue } from '../../cql/frames.js';
import type { Layout, LayoutColumn } from '../../cql/rows/layout.js';
import { type Cell, type Columns, NEVER, type Row, type Times } from '../../cql/rows/row.js';
import { joinCells } from '../../cql/rows/row-codec.js';
import { type Column, qualifiedName, type TableName } from '../../cql/schema.js';
import { type CqlType, isList, isMultiCell, quoteName } from '../../cql/types.js';
import { type Ability, LOWEST_SAFE_WRITETIME } from '../../model/abilities.js';
import type { TimePolicy } from '../../model/time-policy.js';
import { hasFieldCells } from '../../rows/deltas/whole-values.js';
import { nowInSeconds } from '../../support/time.js';

export interface Statement {
  cql: string;
  values: BoundValue[];
  /** A value that is known only at the moment of sending. */
  ttl?: { slot: number; expiresAt: number };
  /** True when the server has to read a whole list to carry it out. */
  readsList?: boolean;
  /** What it asks of the target that not every target can do. */
  needs?: Ability[];
}

/** A bound value of an INSERT or UPDATE: a column, or one field of a user type. */
export interface Slot {
  name: string;
  type: CqlType;
  field?: number;
  /** What to bind for no change, where that is not "unset". */
  noChange?: Buffer;
}

/** A statement that writes cells, without its values. Where unset values can be bound, it has every slot. */
export interface WriteForm {
  cql: string;
  slots: Slot[];
}

const LAST_WRITETIME = 2n ** 63n - 1n;
const EMPTY_LIST = joinCollection(0, []);

/** TTL 0 means "for ever", so a cell that runs out while it waits for its turn gets one more second. */
export function secondsLeft(expiresAt: number): number {
  return expiresAt === NEVER ? 0 : Math.max(1, expiresAt - nowInSeconds());
}

export function valuesToSend({ values, ttl }: Statement): BoundValue[] {
  return ttl ? values.with(ttl.slot, intBytes(secondsLeft(ttl.expiresAt))) : values;
}

/** Spells writes to one table as CQL. Names are quoted and every value is bound. */
export class Statements {
  private readonly table: string;
  private readonly usingTimes: string;
  private readonly usingWritetime: string;
  private readonly assignments: Record<'static' | 'regular', Assignment[]>;
  private readonly userTypeColumns: string[];
  private readonly fixedTtl: Buffer;
  private readonly spelled = new Map<string, string>();

  constructor(
    table: TableName,
    private readonly layout: Layout,
    private readonly policy: TimePolicy,
    readonly bindsUnset: boolean,
    /** What the target cannot do, and so is spelled in another way. */
    readonly lacked: Ability[] = [],
    /** True until it is known whether a delete takes a cell of its own writetime. */
    readonly isTieUnknown = false,
  ) {
    this.table = qualifiedName(table);
    const assignmentsTo = (kind: string): Assignment[] =>
      layout.columns
        .filter((column) => column.kind === kind)
        .flatMap((column) => assignmentsOf(column, this.updatesFields));
    this.userTypeColumns = layout.valueColumns.filter(({ type }) => hasFieldCells(type)).map(({ name }) => name);
    this.fixedTtl = intBytes(policy.ttl ?? 0);
    this.assignments = { static: assignmentsTo('static'), regular: assignmentsTo('regular') };
    // A TTL is always given, so that a table's default never reaches a permanent cell.
    this.usingTimes = policy.writetime === 'none' ? 'USING TTL ?' : 'USING TIMESTAMP ? AND TTL ?';
    this.usingWritetime = policy.writetime === 'none' ? '' : ' USING TIMESTAMP ?';
  }

  /** Whether a user type is updated field by field. */
  get updatesFields(): boolean {
    return !this.lacked.includes('fieldUpdates');
  }

  /** Takes the key, the slots, and then the times. */
  insertForm(has: (slot: Slot) => boolean): WriteForm {
    const { keyColumns, valueColumns } = this.layout;
    const slots = this.bindsUnset ? valueColumns : valueColumns.filter(has);
    const spell = (): string => this.insertCql([...keyColumns, ...slots]);
    return { cql: this.bindsUnset ? this.spelledOnce('insert', spell) : spell(), slots };
  }

  /** Takes the times, the slots, and then the key. */
  updateForm(kind: 'static' | 'regular', has: (slot: Slot) => boolean): WriteForm {
    const slots = this.bindsUnset ? this.assignments[kind] : this.assignments[kind].filter(has);
    const where = this.whereKey(kind === 'static' ? this.layout.partitionKeyCount : this.layout.keyCount);
    const spell = (): string =>
      `UPDATE ${this.table} ${this.usingTimes} SET ${slots.map(({ cql }) => cql).join(', ')} ${where}`;
    return { cql: this.bindsUnset ? this.spelledOnce(`${kind} update`, spell) : spell(), slots };
  }

  /** Writes the row marker with these cells. A collection here replaces any older one. */
  insert(row: Row, columns: Columns, times: Times): Statement {
    const { cql, slots } = this.insertForm(({ name }) => columns.has(name));
    return this.timed(cql, [...row.key, ...slots.map((slot) => valueIn(columns, slot))], times, []);
  }

  /** Writes these cells and touches no other: elements are added, and a list's are appended. */
  update(row: Row, columns: Columns, times: Times): Statement {
    const has = (slot: Slot): boolean => valueIn(columns, slot) !== undefined;
    const { cql, slots } = this.updateForm(row.isStatic ? 'static' : 'regular', has);
    const values: BoundValue[] = slots.map((slot) => valueIn(columns, slot) ?? slot.noChange);
    return needing(this.timed(cql, [], times, values.concat(row.key)), this.writesFields(columns) && 'fieldUpdates');
  }

  extendList(row: Row, column: LayoutColumn, cells: Cell[], end: 'front' | 'back'): Statement {
    const name = quoteName(column.name);
    const sum = end === 'front' ? `? + ${name}` : `${name} + ?`;
    const cql = `UPDATE ${this.table} ${this.usingTimes} SET ${name} = ${sum} ${this.where(row)}`;
    const statement = this.timed(cql, [], cells[0]!, [joinCells(column.type, cells), ...row.key]);
    return needing(statement, end === 'front' && 'listPrepends');
  }

  setListElement(row: Row, column: LayoutColumn, position: number, cell: Cell): Statement {
    const cql = `UPDATE ${this.table} ${this.usingTimes} SET ${quoteName(column.name)}[?] = ? ${this.where(row)}`;
    const statement = this.timed(cql, [], cell, [intBytes(position), cell.value, ...row.key]);
    return needing({ ...statement, readsList: true }, 'listIndexes');
  }

  deleteListElement(row: Row, column: LayoutColumn, position: number, writetime: bigint): Statement {
    const cql = `DELETE ${quoteName(column.name)}[?] FROM ${this.table}${this.usingWritetime} ${this.where(row)}`;
    const statement = this.deleting(cql, [intBytes(position)], this.surelyAbove(writetime), row.key);
    return needing({ ...statement, readsList: true }, 'listIndexes');
  }

  /** Leaves a tombstone on each element that has one of these values, and none that a later element could meet. */
  deleteListValues(row: Row, column: LayoutColumn, cells: Cell[], writetime: bigint): Statement {
    const name = quoteName(column.name);
    const cql = `UPDATE ${this.table}${this.usingWritetime} SET ${name} = ${name} - ? ${this.where(row)}`;
    return {
      ...this.deleting(cql, [], this.surelyAbove(writetime), [joinCells(column.type, cells), ...row.key]),
      readsList: true,
    };
  }

  deleteList(row: Row, column: LayoutColumn, writetime: bigint): Statement {
    const cql = `DELETE ${quoteName(column.name)} FROM ${this.table}${this.usingWritetime} ${this.where(row)}`;
    return this.deleting(cql, [], writetime, row.key);
  }

  /** Deletes single cells. Deleting a whole collection would also hide elements written later with older times. */
  deleteCells(row: Row, columns: Columns, writetime: bigint): Statement[] {
    const plain: string[] = [];
    const subtractions: { cql: string; value: Buffer; isMap: boolean }[] = [];
    const statements: Statement[] = [];
    const from = `FROM ${this.table}${this.usingWritetime} ${this.where(row)}`;
    for (const [name, cells] of columns) {
      const { type } = this.layout.column(name)!;
      const quoted = quoteName(name);
      const paths = cells.map((cell) => cell.path);
      if (type.kind === 'udt' && !type.frozen && this.updatesFields) {
        plain.push(...paths.map((path) => `${quoted}.${quoteName(type.fields[path.readUInt16BE()]!.name)}`));
      } else if (type.kind === 'map' && !type.frozen && this.lacked.includes('mapSubtraction')) {
        for (const path of paths)
          statements.push(this.deleting(`DELETE ${quoted}[?] ${from}`, [path], writetime, row.key));
      } else if ((type.kind === 'set' || type.kind === 'map') && !type.frozen) {
        const value = joinCollection(paths.length, paths);
        subtractions.push({ cql: `${quoted} = ${quoted} - ?`, value, isMap: type.kind === 'map' });
      } else {
        plain.push(quoted);
      }
    }
    if (plain.length > 0) {
      const statement = this.deleting(`DELETE ${plain.join(', ')} ${from}`, [], writetime, row.key);
      statements.push(needing(statement, this.writesFields(columns) && 'fieldUpdates'));
    }
    if (subtractions.length > 0) {
      const cql = `UPDATE ${this.table}${this.usingWritetime} SET ${subtractions.map((each) => each.cql).join(', ')} ${this.where(row)}`;
      const statement = this.deleting(cql, [], writetime, [...subtractions.map(({ value }) => value), ...row.key]);
      statements.push(needing(statement, subtractions.some(({ isMap }) => isMap) && 'mapSubtraction'));
    }
    return statements;
  }

  deleteRow(row: Row, writetime: bigint): Statement {
    return this.deleting(`DELETE FROM ${this.table}${this.usingWritetime} ${this.where(row)}`, [], writetime, row.key);
  }

  addToCounters(row: Row, amounts: Map<string, bigint>): Statement {
    const sums = [...amounts.keys()].map((name) => `${quoteName(name)} = ${quoteName(name)} + ?`);
    return {
      cql: `UPDATE ${this.table} SET ${sums.join(', ')} ${this.where(row)}`,
      values: [...[...amounts.values()].map(bigintBytes), ...row.key],
    };
  }

  /** With no names, the whole row. */
  deleteCounters(row: Row, names: string[]): Statement {
    return {
      cql: ['DELETE', names.map(quoteName).join(', '), 'FROM', this.table, this.where(row)].filter(Boolean).join(' '),
      values: row.key,
    };
  }

  private spelledOnce(name: string, spell: () => string): string {
    if (!this.spelled.has(name)) this.spelled.set(name, spell());
    return this.spelled.get(name)!;
  }

  private insertCql(columns: LayoutColumn[]): string {
    const names = columns.map((column) => quoteName(column.name));
    return `INSERT INTO ${this.table} (${names.join(', ')}) VALUES (${names.map(() => '?').join(', ')}) ${this.usingTimes}`;
  }

  private where(row: Row): string {
    return this.whereKey(row.key.length);
  }

  private whereKey(parts: number): string {
    return this.spelledOnce(`where ${parts}`, () => {
      const conditions = this.layout.columns.slice(0, parts).map((column) => `${quoteName(column.name)} = ?`);
      return `WHERE ${conditions.join(' AND ')}`;
    });
  }

  /** A list element's tombstone can hide no other element, while one that fails would double the list. */
  private surelyAbove(writetime: bigint): bigint {
    return this.isTieUnknown && writetime < LAST_WRITETIME ? writetime + 1n : writetime;
  }

  private writesFields(columns: Columns): boolean {
    return this.updatesFields && this.userTypeColumns.some((name) => columns.has(name));
  }

  /** Undefined where the target's clock gives it. */
  private writetimeFor(own: bigint): bigint | undefined {
    const { writetime } = this.policy;
    if (writetime === 'none') return undefined;
    const wanted = writetime === 'own' ? own : writetime;
    return wanted < LOWEST_SAFE_WRITETIME && this.lacked.includes('lowWritetimes') ? LOWEST_SAFE_WRITETIME : wanted;
  }

  private deleting(cql: string, before: BoundValue[], own: bigint, after: BoundValue[]): Statement {
    const through = this.writetimeFor(own);
    if (through === undefined) return { cql, values: [...before, ...after] };
    // Where a cell wins the tie, a delete one microsecond later takes just what Cassandra's would.
    const writetime = this.lacked.includes('deleteWinsTie') && through < LAST_WRITETIME ? through + 1n : through;
    return { cql, values: [...before, bigintBytes(writetime), ...after], needs: needsOfWritetime(writetime) };
  }

  /** Adds the times, and then `after`, to `values`. */
  private timed(cql: string, values: BoundValue[], times: Times, after: BoundValue[]): Statement {
    const { ttl } = this.policy;
    const writetime = this.writetimeFor(times.writetime);
    if (writetime !== undefined) values.push(bigintBytes(writetime));
    const slot = values.push(this.fixedTtl) - 1;
    for (const value of after) values.push(value);
    const countsDown = ttl === undefined && times.expiresAt !== NEVER;
    const needs = needsOfWritetime(writetime);
    return { cql, values, needs, ttl: countsDown ? { slot, expiresAt: times.expiresAt } : undefined };
  }
}

function needsOfWritetime(writetime: bigint | undefined): Ability[] | undefined {
  return writetime !== undefined && writetime < LOWEST_SAFE_WRITETIME ? ['lowWritetimes'] : undefined;
}

function needing(statement: Statement, ability: Ability | false): Statement {
  return ability ? { ...statement, needs: [ability, ...(statement.needs ?? [])] } : statement;
}

function valueIn(columns: Columns, { name, type, field }: Slot): Buffer | undefined {
  const cells = columns.get(name);
  if (!cells) return undefined;
  return field === undefined ? joinCells(type, cells) : cells.find(({ path }) => path.readUInt16BE() === field)?.value;
}

/** One part of an UPDATE's SET clause. */
interface Assignment extends Slot {
  cql: string;
}

/** They touch only the given cells: elements are added to a collection, and a user type may be set field by field. */
function assignmentsOf({ name, type }: Column, updatesFields: boolean): Assignment[] {
  const quoted = quoteName(name);
  if (type.kind === 'udt' && !type.frozen && updatesFields) {
    return type.fields.map((field, position) => ({
      cql: `${quoted}.${quoteName(field.name)} = ?`,
      name,
      type,
      field: position,
    }));
  }
  const assignment: Assignment = {
    cql: isMultiCell(type) && type.kind !== 'udt' ? `${quoted} = ${quoted} + ?` : `${quoted} = ?`,
    name,
    type,
    // Appending an unset value to a list makes the server fail.
    noChange: isList(type) ? EMPTY_LIST : undefined,
  };
  return [assignment];
}
