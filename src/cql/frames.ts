import { ByteWriter, sizeOfValues, UNSET_LENGTH } from './bytes.js';
import { CONSISTENCY_CODES, type Consistency } from './consistency.js';

/** `undefined` leaves a value unset, which writes nothing, where `null` would write a tombstone. */
export type BoundValue = Buffer | null | undefined;

export interface Prepared {
  cql: string;
  id: Buffer;
  /** The protocol's type code for each bind marker. */
  parameterTypes: number[];
}

/** A protocol v4 request, with the statements that a node may ask to have prepared again. */
export interface Request {
  frame: Buffer;
  statements: Iterable<Prepared>;
  /** A larger answer is not kept, and fails the request. */
  maxAnswerBytes?: number;
  /** For a pipeline: how many requests lie in `frame`, one after another. */
  count?: number;
}

export interface Paging {
  size: number;
  state?: Buffer;
  maxBytes?: number;
}

export const FRAME_HEADER_BYTES = 9;
export const STREAM_ID_OFFSET = 2;

/** The body of an answer with nothing in it. */
export const VOID_RESULT = Buffer.of(0, 0, 0, 1);

const PROTOCOL_VERSION = 4;
const OPCODE = { options: 0x05, query: 0x07, prepare: 0x09, execute: 0x0a, batch: 0x0d };
const FLAG = { values: 0x01, pageSize: 0x04, pagingState: 0x08 };
const BATCH_TYPE_UNLOGGED = 1;
const BATCH_ENTRY_PREPARED = 1;

function startFrame(opcode: number, bodyBytes: number): ByteWriter {
  const size = FRAME_HEADER_BYTES + bodyBytes;
  return new ByteWriter(size).byte(PROTOCOL_VERSION).byte(0).short(0).byte(opcode).int(0);
}

function endFrame(writer: ByteWriter): Buffer {
  writer.buffer.writeInt32BE(writer.length - FRAME_HEADER_BYTES, FRAME_HEADER_BYTES - 4);
  return writer.finish();
}

export function writeValues(writer: ByteWriter, values: BoundValue[]): void {
  for (const value of values) {
    if (value === undefined) writer.int(UNSET_LENGTH);
    else writer.value(value);
  }
}

/** Asks what the server supports. */
export function optionsFrame(): Buffer {
  return endFrame(startFrame(OPCODE.options, 0));
}

/** A query that is not prepared, for one node to answer. */
export function queryFrame(cql: string, values: Buffer[]): Buffer {
  const writer = startFrame(OPCODE.query, cql.length + 16 + sizeOfValues(values)).value(Buffer.from(cql));
  writeValues(writer.short(CONSISTENCY_CODES.LOCAL_ONE).byte(FLAG.values).short(values.length), values);
  return endFrame(writer);
}

export function prepareFrame(cql: string): Buffer {
  return endFrame(startFrame(OPCODE.prepare, cql.length + 4).value(Buffer.from(cql)));
}

// No request carries a protocol-level timestamp: Cosmos DB tables without the cell-level flags may refuse one.
export function executeRequest(
  statement: Prepared,
  values: BoundValue[],
  consistency: Consistency,
  paging?: Paging,
): Request {
  const writer = startFrame(OPCODE.execute, 48 + sizeOfValues([...values, paging?.state]));
  writer.short(statement.id.length).raw(statement.id).short(CONSISTENCY_CODES[consistency]);
  writer.byte(FLAG.values | (paging ? FLAG.pageSize : 0) | (paging?.state ? FLAG.pagingState : 0));
  writeValues(writer.short(values.length), values);
  if (paging) writer.int(paging.size);
  if (paging?.state) writer.value(paging.state);
  return { frame: endFrame(writer), statements: [statement], maxAnswerBytes: paging?.maxBytes };
}

/** What goes around the values of rows that are written with one statement. A frame's length is left at 0. */
export interface RowFraming {
  /** Starts the frame of a lone row. */
  execute: Buffer;
  /** Starts a batch, and ends with its number of entries. */
  batch: Buffer;
  entry: Buffer;
  batchEnd: Buffer;
}

export function rowFraming(statement: Prepared, consistency: Consistency): RowFraming {
  const execute = startFrame(OPCODE.execute, 32).short(statement.id.length).raw(statement.id);
  execute.short(CONSISTENCY_CODES[consistency]).byte(FLAG.values).short(statement.parameterTypes.length);
  return {
    execute: execute.finish(),
    batch: startBatch(0).finish(),
    entry: entryOpening(statement),
    batchEnd: new ByteWriter(3).short(CONSISTENCY_CODES[consistency]).byte(0).finish(),
  };
}

/** How an entry of a batch starts. Its values follow. */
export function entryOpening({ id, parameterTypes }: Prepared): Buffer {
  return new ByteWriter(32).byte(BATCH_ENTRY_PREPARED).short(id.length).raw(id).short(parameterTypes.length).finish();
}

/** Starts an unlogged batch, with room for entries of this size. */
export function startBatch(entryBytes: number): ByteWriter {
  return startFrame(OPCODE.batch, entryBytes + 6)
    .byte(BATCH_TYPE_UNLOGGED)
    .short(0);
}

export function endBatch(writer: ByteWriter, count: number, consistency: Consistency): Buffer {
  writer.short(CONSISTENCY_CODES[consistency]).byte(0);
  writer.buffer.writeUInt16BE(count, FRAME_HEADER_BYTES + 1);
  return endFrame(writer);
}
