import { ByteWriter, sizeOfValues, splitValues } from '../../cql/bytes.js';
import { halveSlices, type RowSlice } from '../../cql/rows/partition-change.js';
import { sumOf } from '../../support/sum.js';

const MOST_SLICES = 1000;
const MOST_BYTES = 128 << 10;

/**
 * Gathers the rows and deleted ranges of one partition after another, in the file's order, into a bounded list.
 * A bound comes in a writer that the caller uses again, each value after its length. Only those that stay are copied.
 */
export class SliceList {
  private slices: RowSlice[] = [];
  /** Of all slices but the last. */
  private bytes = 0;
  /** An item is a row or a range. This doubles whenever the list is halved, which keeps the slices even. */
  private itemsPerSlice = 1;
  private itemsInLast = 0;
  /** Where the last slice ends so far. */
  private readonly end = new ByteWriter();
  private isInRange = false;

  addRow(clustering: ByteWriter): void {
    if (this.isInRange) {
      this.itemsInLast++;
    } else {
      this.addItem(clustering);
      this.endAt(clustering);
    }
    this.slices[this.slices.length - 1]!.rows++;
  }

  openRange(bound: ByteWriter): void {
    this.addItem(bound);
    this.isInRange = true;
  }

  closeRange(bound: ByteWriter): void {
    this.endAt(bound);
    this.isInRange = false;
  }

  /** Gives the partition's slices, and is then ready for the next. */
  finish(): RowSlice[] {
    this.finishLast();
    const { slices } = this;
    this.slices = [];
    this.bytes = 0;
    this.itemsPerSlice = 1;
    return slices;
  }

  private addItem(start: ByteWriter): void {
    if (this.slices.length > 0 && (this.itemsInLast < this.itemsPerSlice || this.overlapsLast(start))) {
      this.itemsInLast++;
      return;
    }
    this.finishLast();
    const first = valuesOf(start);
    this.slices.push({ first, last: first, rows: 0 });
    this.itemsInLast = 1;
  }

  /** A slice includes its bounds. So the range after `(5)` would overlap the row `(5, 1)`, which comes before it. */
  private overlapsLast(start: ByteWriter): boolean {
    const { end } = this;
    for (let position = Math.min(start.length, end.length) - 1; position >= 0; position--) {
      if (start.buffer[position] !== end.buffer[position]) return false;
    }
    return true;
  }

  private endAt(bound: ByteWriter): void {
    this.end.length = 0;
    this.end.raw(bound.buffer, 0, bound.length);
  }

  private finishLast(): void {
    const slice = this.slices.at(-1);
    if (!slice) return;
    const isOneRow = this.itemsInLast === 1 && slice.rows === 1;
    if (!isOneRow) slice.last = valuesOf(this.end);
    this.bytes += bytesOf(slice);
    while (this.slices.length > MOST_SLICES || (this.bytes > MOST_BYTES && this.slices.length > 1)) {
      this.slices = halveSlices(this.slices);
      this.bytes = sumOf(this.slices, bytesOf);
      this.itemsPerSlice *= 2;
    }
  }
}

function valuesOf(bound: ByteWriter): Buffer[] {
  const copy = new ByteWriter(bound.length).raw(bound.buffer, 0, bound.length);
  return splitValues(copy.buffer) as Buffer[];
}

function bytesOf({ first, last }: RowSlice): number {
  return sizeOfValues(first) + sizeOfValues(last);
}
