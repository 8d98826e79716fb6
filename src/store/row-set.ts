import { compressSync, uncompressSync } from 'lz4-napi';

/** A set of row positions in a chunk. Rows finish out of order, so a checkpoint keeps one bit for each. */
export class RowSet {
  private constructor(private readonly bits: Buffer) {}

  static empty(rows: number): RowSet {
    return new RowSet(Buffer.alloc(Math.ceil(rows / 8)));
  }

  static full(rows: number): RowSet {
    return new RowSet(Buffer.alloc(Math.ceil(rows / 8), 0xff));
  }

  static parse(text: string): RowSet {
    return new RowSet(uncompressSync(Buffer.from(text, 'base64')));
  }

  has(row: number): boolean {
    return (this.bits[row >> 3]! & (1 << (row & 7))) !== 0;
  }

  add(row: number): void {
    this.bits[row >> 3]! |= 1 << (row & 7);
  }

  delete(row: number): void {
    this.bits[row >> 3]! &= ~(1 << (row & 7));
  }

  toString(): string {
    return compressSync(this.bits).toString('base64');
  }
}
