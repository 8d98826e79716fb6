import { PermanentError } from '../../support/errors.js';
import { bigintBytes, intBytes, joinCollection, joinValues, NO_BYTES, splitCollection, splitValues } from '../bytes.js';
import { type CqlType, isMultiCell } from '../types.js';
import type { Layout, LayoutColumn } from './layout.js';
import { type Cell, type Columns, NEVER, type Row } from './row.js';

type RawCell = Buffer | null;

export function fieldPath(position: number): Buffer {
  return Buffer.of(position >> 8, position);
}

/** Splits one raw row into cells. Values stay bytes. `readAt` is in milliseconds. */
export function decodeRow(raw: RawCell[], layout: Layout, readAt: number): Row {
  const key = raw.slice(0, layout.keyCount).filter((part) => part !== null);
  const columns: Columns = new Map();
  let timeSlot = layout.columns.length;
  for (let position = layout.keyCount; position < layout.columns.length; position++) {
    const column = layout.columns[position]!;
    const value = raw[position];
    if (value) {
      const writetime = column.timed ? raw[timeSlot] : null;
      const ttl = column.timed ? raw[timeSlot + layout.timedColumns.length] : null;
      const cells = decodeColumn(column, value, writetime ?? null, ttl ?? null, readAt);
      if (cells.length > 0) columns.set(column.name, cells);
    }
    if (column.timed) timeSlot++;
  }
  const isStatic = layout.keyCount > layout.partitionKeyCount && key.length === layout.partitionKeyCount;
  return { key, isStatic, columns };
}

function decodeColumn(column: LayoutColumn, value: Buffer, writetime: RawCell, ttl: RawCell, readAt: number): Cell[] {
  const toCell = (path: Buffer, bytes: Buffer, written?: RawCell, left?: RawCell): Cell => {
    const seconds = left?.length ? left.readInt32BE() : 0;
    return {
      path,
      value: bytes,
      writetime: written?.length ? written.readBigInt64BE() : BigInt(readAt) * 1000n,
      expiresAt: seconds > 0 ? Math.floor(readAt / 1000) + seconds : NEVER,
    };
  };
  if (!isMultiCell(column.type)) return [toCell(NO_BYTES, value, writetime, ttl)];

  const writetimes = writetime ? splitCollection(writetime) : [];
  const ttls = ttl ? splitCollection(ttl) : [];
  const cells: Cell[] = [];
  for (const [position, [path, bytes]] of splitElements(column, value).entries()) {
    if (bytes) cells.push(toCell(path, bytes, writetimes[position], ttls[position]));
  }
  return cells;
}

function splitElements({ name, type }: LayoutColumn, value: Buffer): [path: Buffer, value: RawCell][] {
  if (type.kind === 'udt') {
    const fields = splitValues(value);
    if (fields.slice(type.fields.length).some((field) => field !== null)) {
      throw new PermanentError(`The type of the column ${name} gained a field during the run; resume to carry it over`);
    }
    return fields.map((field, position) => [fieldPath(position), field]);
  }
  const items = splitCollection(value);
  if (type.kind === 'set') return items.map((item) => [item!, NO_BYTES]);
  if (type.kind === 'list') return items.map((item) => [NO_BYTES, item]);
  return Array.from({ length: items.length / 2 }, (_, entry) => [items[2 * entry]!, items[2 * entry + 1]!]);
}

/** The value of a column that holds just these cells. */
export function joinCells(type: CqlType, cells: Cell[]): Buffer {
  if (!isMultiCell(type)) return cells[0]!.value;
  if (type.kind === 'udt') return joinValues(inSlots(type, cells).map((cell) => cell?.value ?? null));
  if (type.kind === 'map')
    return joinCollection(
      cells.length,
      cells.flatMap((cell) => [cell.path, cell.value]),
    );
  return joinCollection(
    cells.length,
    cells.map((cell) => (type.kind === 'set' ? cell.path : cell.value)),
  );
}

/** A user type has a place for every field, also the null ones. */
function inSlots(type: CqlType, cells: Cell[]): (Cell | undefined)[] {
  if (type.kind !== 'udt') return cells;
  return type.fields.map((_, position) => cells.find((cell) => cell.path.readUInt16BE() === position));
}

/** The reverse of `decodeRow`. Cells must outlive `readAt`, as a raw row cannot hold one that has expired. */
export function encodeRow(row: Row, layout: Layout, readAt: number): Buffer {
  const second = Math.floor(readAt / 1000);
  const timesOf = (column: LayoutColumn, time: (cell: Cell) => RawCell): RawCell => {
    const cells = row.columns.get(column.name);
    if (!cells) return null;
    if (!isMultiCell(column.type)) return time(cells[0]!);
    const slots = inSlots(column.type, cells).map((cell) => (cell ? time(cell) : null));
    return joinCollection(slots.length, slots);
  };
  const ttlOf = (cell: Cell): RawCell =>
    cell.expiresAt === NEVER ? null : intBytes(Math.max(1, cell.expiresAt - second));
  return joinValues([
    ...layout.keyColumns.map((_, position) => row.key[position] ?? null),
    ...layout.valueColumns.map(({ name, type }) =>
      row.columns.has(name) ? joinCells(type, row.columns.get(name)!) : null,
    ),
    ...layout.timedColumns.map((column) => timesOf(column, (cell) => bigintBytes(cell.writetime))),
    ...layout.timedColumns.map((column) => timesOf(column, ttlOf)),
  ]);
}
