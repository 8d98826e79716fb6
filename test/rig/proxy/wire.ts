// Just enough of the native protocol v4 for a proxy, written apart from the product's frames.
export const OPCODE = {
  error: 0,
  startup: 1,
  ready: 2,
  authenticate: 3,
  options: 5,
  supported: 6,
  query: 7,
  result: 8,
  prepare: 9,
  execute: 10,
  batch: 13,
  authResponse: 15,
  authSuccess: 16,
};
export const ERROR = {
  server: 0,
  protocol: 0xa,
  credentials: 0x100,
  overloaded: 0x1001,
  writeTimeout: 0x1100,
  readTimeout: 0x1200,
  readFailure: 0x1300,
  writeFailure: 0x1500,
  unauthorized: 0x2100,
  invalid: 0x2200,
  config: 0x2300,
  unprepared: 0x2500,
};
const FLAG = { payload: 4, warning: 8 };
const CONSISTENCIES = [
  'ANY',
  'ONE',
  'TWO',
  'THREE',
  'QUORUM',
  'ALL',
  'LOCAL_QUORUM',
  'EACH_QUORUM',
  'SERIAL',
  'LOCAL_SERIAL',
  'LOCAL_ONE',
];

export const short = (value) => Buffer.of(value >> 8, value);
export const int = (value) => Buffer.of(value >> 24, value >> 16, value >> 8, value);
export const string = (text) => Buffer.concat([short(Buffer.byteLength(text)), Buffer.from(text)]);

export function frame(opcode, body, { flags = 0, version = 0x84 } = {}) {
  return Buffer.concat([Buffer.of(version, flags, 0, 0, opcode), int(body.length), body]);
}

export function errorFrame(code, message, extra) {
  const replicas = [short(6), int(0), int(1)];
  const usual = {
    [ERROR.writeTimeout]: [...replicas, string('SIMPLE')],
    [ERROR.readTimeout]: [...replicas, Buffer.of(0)],
    [ERROR.readFailure]: [...replicas, int(1), Buffer.of(0)],
    [ERROR.writeFailure]: [...replicas, int(1), string('SIMPLE')],
  };
  return frame(OPCODE.error, Buffer.concat([int(code), string(message), ...(extra ?? usual[code] ?? [])]));
}

export function queryFrame(cql) {
  const text = Buffer.from(cql);
  return frame(OPCODE.query, Buffer.concat([int(text.length), text, short(1), Buffer.of(0)]), { version: 4 });
}

export function prepareFrame(cql) {
  const text = Buffer.from(cql);
  return frame(OPCODE.prepare, Buffer.concat([int(text.length), text]), { version: 4 });
}

/** The code of an error, or undefined for any other response. */
export function errorCodeOf(response) {
  return response[4] === OPCODE.error ? Reader.ofResponse(response).int() : undefined;
}

/** Calls `onFrame` with each whole frame that arrives on a socket. */
export function readFrames(socket, onFrame) {
  let parts = [];
  let available = 0;
  let needed = 9;
  socket.on('data', (data) => {
    parts.push(data);
    available += data.length;
    if (available < needed) return;
    let bytes = parts.length === 1 ? data : Buffer.concat(parts);
    for (;;) {
      needed = bytes.length < 9 ? 9 : 9 + bytes.readUInt32BE(5);
      if (bytes.length < needed) break;
      onFrame(bytes.subarray(0, needed));
      bytes = bytes.subarray(needed);
    }
    parts = bytes.length > 0 ? [bytes] : [];
    available = bytes.length;
  });
}

export class Reader {
  constructor(bytes, offset = 9) {
    this.bytes = bytes;
    this.offset = offset;
  }

  /** Starts at a response's body proper, past any warnings. */
  static ofResponse(bytes) {
    const reader = new Reader(bytes);
    for (let left = bytes[1] & FLAG.warning ? reader.short() : 0; left > 0; left--) reader.shortBytes();
    return reader;
  }

  take(length) {
    this.offset += length;
    return this.bytes.subarray(this.offset - length, this.offset);
  }

  byte() {
    return this.bytes[this.offset++];
  }

  short() {
    this.offset += 2;
    return this.bytes.readUInt16BE(this.offset - 2);
  }

  int() {
    this.offset += 4;
    return this.bytes.readInt32BE(this.offset - 4);
  }

  shortBytes() {
    return this.take(this.short());
  }

  longString() {
    return this.take(this.int()).toString();
  }

  /** null for null, undefined for unset. */
  value() {
    const length = this.int();
    if (length >= 0) return this.take(length);
    return length === -1 ? null : undefined;
  }

  values() {
    return Array.from({ length: this.short() }, () => this.value());
  }

  consistency() {
    return CONSISTENCIES[this.short()];
  }

  skipType() {
    const code = this.short();
    if (code === 0) this.shortBytes();
    if (code === 0x30) for (const _ of ['keyspace', 'name']) this.shortBytes();
    const inner = { 32: 1, 33: 2, 34: 1 }[code] ?? (code === 0x30 || code === 0x31 ? this.short() : 0);
    for (let position = 0; position < inner; position++) {
      if (code === 0x30) this.shortBytes();
      this.skipType();
    }
  }

  columnNames(flags, count) {
    const skipTable = () => [this.shortBytes(), this.shortBytes()];
    if (flags & 1) skipTable();
    return Array.from({ length: count }, () => {
      if (!(flags & 1)) skipTable();
      const name = this.shortBytes().toString();
      this.skipType();
      return name;
    });
  }
}

/** The id of a prepared statement, the names of its bind markers, and which of them make the partition key. */
export function parsePrepared(response) {
  const reader = Reader.ofResponse(response);
  reader.int();
  const id = reader.shortBytes().toString('hex');
  const [flags, count] = [reader.int(), reader.int()];
  const partitionKey = Array.from({ length: reader.int() }, () => reader.short());
  return { id, partitionKey, names: reader.columnNames(flags, count) };
}

/** A reader at the first row of a result, with the number of rows and columns and the paging state. */
export function parseRows(response) {
  const reader = Reader.ofResponse(response);
  if (response[4] !== OPCODE.result || reader.int() !== 2) return { rows: 0 };
  const [flags, columns] = [reader.int(), reader.int()];
  const pagingState = flags & 2 ? reader.value() : undefined;
  if (!(flags & 4)) reader.columnNames(flags, columns);
  return { rows: reader.int(), columns, pagingState, reader };
}

/** Adds Cosmos DB's `RequestCharge` to a response, in place of any warnings. */
export function withCharge(response, requestUnits) {
  const charge = Buffer.alloc(8);
  charge.writeDoubleBE(requestUnits);
  const body = response.subarray(Reader.ofResponse(response).offset);
  return frame(response[4], Buffer.concat([short(1), string('RequestCharge'), int(8), charge, body]), {
    flags: FLAG.payload,
  });
}
