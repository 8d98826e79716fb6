import { NO_BYTES } from '../../cql/bytes.js';
import { routingKey } from '../../cql/ring.js';
import { Layout } from '../../cql/rows/layout.js';
import { hasTtl, type RowPage } from '../../cql/rows/page.js';
import { type Columns, NEVER, type Row } from '../../cql/rows/row.js';
import { decodeRow } from '../../cql/rows/row-codec.js';
import { isKey } from '../../cql/schema.js';
import { formatLiteral } from '../../formats/values/literals.js';
import type { TableMapping, TargetColumn } from '../../model/plan.js';
import { markerOf, withTimes } from '../row-change.js';
import { TimeInventor } from './invented-times.js';

const MAX_LITERAL_CHARACTERS = 200;

/** Turns a source's row into the target's: renames, columns left out, constants and a fixed TTL. */
export class Shaper {
  readonly sourceLayout: Layout;
  readonly targetLayout: Layout;
  /** True when a source's raw row has the target's cells in the target's order. */
  readonly isDirect: boolean;
  readonly keepsKey: boolean;
  readonly inventor: TimeInventor;
  private readonly changesNothing: boolean;

  /** For each part of the target's key, its position in the source's, or its constant value. */
  private readonly keyParts: (number | Buffer)[];
  private readonly valueColumns: TargetColumn[];
  private readonly constants: Columns;

  constructor(private readonly table: TableMapping) {
    this.sourceLayout = new Layout(table.columns);
    this.targetLayout = new Layout(table.targetColumns);
    this.inventor = new TimeInventor(this.sourceLayout, table.inventedTimes);
    const source = this.sourceLayout.columns;
    const target: TargetColumn[] = this.targetLayout.columns;
    const isInPlace = (column: TargetColumn, position: number): boolean =>
      column.from === source[position]?.name && column.kind === source[position]?.kind;
    this.isDirect = source.length === target.length && target.every(isInPlace);
    this.changesNothing =
      this.isDirect && table.shape.ttl === undefined && target.every(({ name, from }) => name === from);
    this.keepsKey = this.sourceLayout.keyCount === this.targetLayout.keyCount && target.filter(isKey).every(isInPlace);

    const constantOf = (column: TargetColumn): Buffer => Buffer.from(column.constant!, 'base64');
    this.keyParts = target
      .filter(isKey)
      .map((column) =>
        column.from === undefined ? constantOf(column) : source.findIndex(({ name }) => name === column.from),
      );
    this.valueColumns = target.filter((column) => !isKey(column));
    const constants = this.valueColumns.filter((column) => column.from === undefined);
    const asRow = new Layout(constants.map((column) => ({ ...column, timed: false })));
    this.constants = decodeRow(constants.map(constantOf), asRow, 0).columns;
  }

  /** Whether a partition is one on both sides, with its rows in the same order. */
  get keepsOrder(): boolean {
    const copied = this.targetLayout.keyColumns;
    return (
      this.keepsKey && this.sourceLayout.keyColumns.every(({ descending }, at) => descending === copied[at]!.descending)
    );
  }

  toTarget(read: Row): Row {
    const row = this.inventor.isNeeded ? this.inventor.apply(read) : read;
    if (this.changesNothing) return row;
    let columns: Columns = new Map();
    for (const { name, from } of this.valueColumns) {
      const cells = from === undefined ? undefined : row.columns.get(from);
      if (cells) columns.set(name, cells);
    }
    const shaped: Row = { key: this.targetKey(row.key), isStatic: row.isStatic, columns };
    // A constant lives as long as its row does.
    if (this.constants.size > 0 && !row.isStatic)
      columns = new Map([...columns, ...withTimes(this.constants, markerOf(shaped))]);
    // The writer gives each cell the fixed TTL, so the source's expiry must not count as a difference.
    if (this.table.shape.ttl !== undefined) columns = withTimes(columns, { expiresAt: NEVER });
    return { ...shaped, columns };
  }

  /** True for a source's row whose TTL cqlferry has to make up: it has no cell, or only such as follow the default. */
  isBare(row: Row): boolean {
    if (row.isStatic) return false;
    return row.columns.size === 0 || (this.inventor.guessedTtl !== undefined && this.inventor.hasOnlyUntimed(row));
  }

  /** True for a row that expires and has cells of which nobody has said whether they go with it. */
  isExpiryUnknown(page: RowPage, index: number): boolean {
    const { inventor, table } = this;
    if (!inventor.lacksExpiryRule || table.shape.ttl !== undefined) return false;
    return hasTtl(page, index) && inventor.isExpiryUnknown(page.row(index));
  }

  countUnknownExpiries(page: RowPage): number {
    let count = 0;
    for (let index = 0; index < page.count; index++) count += Number(this.isExpiryUnknown(page, index));
    return count;
  }

  /** The target's row under the source's column names, without the constants. */
  toSource(row: Row): Row {
    const columns: Columns = new Map();
    for (const { name, from } of this.valueColumns) {
      if (from !== undefined && row.columns.has(name)) columns.set(from, row.columns.get(name)!);
    }
    return { ...row, key: this.sourceKey(row.key) ?? [], columns };
  }

  isConstant(targetColumn: string): boolean {
    return this.constants.has(targetColumn);
  }

  targetKey(sourceKey: Buffer[]): Buffer[] {
    if (this.keepsKey) return sourceKey;
    const isStatic = sourceKey.length < this.sourceLayout.keyCount;
    const parts = isStatic ? this.keyParts.slice(0, this.targetLayout.partitionKeyCount) : this.keyParts;
    return parts.map((part) => (typeof part === 'number' ? (sourceKey[part] ?? NO_BYTES) : part));
  }

  /** Undefined for a row that this migration cannot have written, as it has other constants in its key. */
  sourceKey(targetKey: Buffer[]): Buffer[] | undefined {
    const key: Buffer[] = [];
    for (const [position, value] of targetKey.entries()) {
      const part = this.keyParts[position]!;
      if (typeof part === 'number') key[part] = value;
      else if (!part.equals(value)) return undefined;
    }
    return key;
  }

  targetRoutingKey(sourceKey: Buffer[]): Buffer {
    return routingKey(this.targetKey(sourceKey).slice(0, this.targetLayout.partitionKeyCount));
  }

  /** A key as people write it, cut short if it is huge. It is user data: for reports, never for logs. */
  describeKey(sourceKey: Buffer[]): string {
    const parts = sourceKey.map((part, position) => {
      const { name, type } = this.sourceLayout.columns[position]!;
      const literal = formatLiteral(part, type);
      return `${name} = ${literal.length > MAX_LITERAL_CHARACTERS ? `${literal.slice(0, MAX_LITERAL_CHARACTERS)}...` : literal}`;
    });
    return parts.join(' AND ');
  }
}
