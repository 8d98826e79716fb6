/** Lengths that stand for "no bytes" in the native protocol. */
export const NULL_LENGTH = -1;
export const UNSET_LENGTH = -2;

export const NO_BYTES: Buffer = Buffer.alloc(0);

// Below this size a loop beats the call into Buffer.copy.
const SHORT_COPY_BYTES = 48;

/** Appends big-endian values to a buffer that grows as needed. */
export class ByteWriter {
  buffer: Buffer;
  length = 0;

  constructor(room: number | Buffer = 256) {
    this.buffer = typeof room === 'number' ? Buffer.allocUnsafe(room) : room;
  }

  byte(value: number): this {
    this.reserve(1);
    this.buffer[this.length++] = value;
    return this;
  }

  short(value: number): this {
    this.reserve(2);
    this.length = this.buffer.writeUInt16BE(value, this.length);
    return this;
  }

  int(value: number): this {
    this.reserve(4);
    this.length = this.buffer.writeInt32BE(value, this.length);
    return this;
  }

  raw(source: Buffer, start = 0, end = source.length): this {
    this.reserve(end - start);
    if (end - start > SHORT_COPY_BYTES) {
      this.length += source.copy(this.buffer, this.length, start, end);
      return this;
    }
    const { buffer } = this;
    let to = this.length;
    for (let from = start; from < end; from++) buffer[to++] = source[from]!;
    this.length = to;
    return this;
  }

  /** A length and then the bytes, which is how both a result cell and a bound value travel. */
  value(bytes: Buffer | null): this {
    return bytes ? this.int(bytes.length).raw(bytes) : this.int(NULL_LENGTH);
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}

/** `readInt32BE` without its bounds check, for the loops that visit every cell. */
export function lengthAt(bytes: Buffer, offset: number): number {
  return (bytes[offset]! << 24) | (bytes[offset + 1]! << 16) | (bytes[offset + 2]! << 8) | bytes[offset + 3]!;
}

/** The offset after `count` values that start at `offset`. */
export function skipValues(bytes: Buffer, offset: number, count: number): number {
  let position = offset;
  for (let left = count; left > 0; left--) {
    const length = lengthAt(bytes, position);
    position += length > 0 ? 4 + length : 4;
  }
  return position;
}

export function splitValues(bytes: Buffer, start = 0, end = bytes.length): (Buffer | null)[] {
  const values: (Buffer | null)[] = [];
  let position = start;
  while (position < end) {
    const length = bytes.readInt32BE(position);
    position += 4;
    values.push(length < 0 ? null : bytes.subarray(position, position + length));
    position += Math.max(length, 0);
  }
  return values;
}

export function joinValues(values: (Buffer | null)[]): Buffer {
  const writer = new ByteWriter(sizeOfValues(values));
  for (const value of values) writer.value(value);
  return writer.finish();
}

export function sizeOfValues(values: (Buffer | null | undefined)[]): number {
  let size = 0;
  for (const value of values) size += 4 + (value?.length ?? 0);
  return size;
}

/** The items of a list or set, or a map's keys and values in turn. */
export function splitCollection(bytes: Buffer): (Buffer | null)[] {
  return splitValues(bytes, 4);
}

export function joinCollection(count: number, items: (Buffer | null)[]): Buffer {
  const writer = new ByteWriter(4 + sizeOfValues(items)).int(count);
  for (const item of items) writer.value(item);
  return writer.finish();
}

export function intBytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeInt32BE(value);
  return bytes;
}

export function bigintBytes(value: bigint): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeBigInt64BE(value);
  return bytes;
}

export function varintBytes(value: bigint): Buffer {
  let size = 1;
  while (BigInt.asIntN(size * 8, value) !== value) size++;
  const digits = BigInt.asUintN(size * 8, value).toString(16);
  return Buffer.from(digits.padStart(size * 2, '0'), 'hex');
}

/** Reads a two's-complement integer of any length. */
export function readVarint(bytes: Buffer): bigint {
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
}

// Cassandra's variable-length integer: the first byte has a leading 1 for each byte that follows it.

export function unsignedVint(value: bigint): Buffer {
  let following = 0;
  while (following < 8 && value >= 1n << BigInt(7 * (following + 1))) following++;
  const bytes = Buffer.from(value.toString(16).padStart(2 * (following + 1), '0'), 'hex');
  bytes[0]! |= (0xff00 >> following) & 0xff;
  return bytes;
}

export function readUnsignedVint(bytes: Buffer, start: number): { value: bigint; end: number } {
  const first = bytes.readUInt8(start);
  const following = Math.clz32(~(first << 24));
  let value = BigInt(first & (0xff >> following));
  for (let position = 1; position <= following; position++) {
    value = (value << 8n) | BigInt(bytes.readUInt8(start + position));
  }
  return { value, end: start + following + 1 };
}

/** Where the value at `offset` ends. A view is quicker than a buffer where this is done for every cell. */
export function afterValue(bytes: DataView, offset: number): number {
  const length = bytes.getInt32(offset);
  return length > 0 ? offset + 4 + length : offset + 4;
}
