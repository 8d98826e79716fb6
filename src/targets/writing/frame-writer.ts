import { BufferPool } from '../../support/buffer-pool.js';

const FRAME_BYTES = 40 << 10;
// Below this size a loop beats the call that copies.
const SHORT_COPY_BYTES = 192;

export const FRAMES = new BufferPool(FRAME_BYTES, 256);

/** As `ByteWriter`, for the fast path: it starts in pooled memory, and copies four bytes at a time. */
export class FrameWriter {
  length = 0;
  view: DataView;
  private buffer = FRAMES.take(FRAME_BYTES);

  constructor() {
    this.view = viewOf(this.buffer);
  }

  int(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, value);
    this.length += 4;
  }

  raw(bytes: Buffer): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Copies at least four bytes. */
  copy(input: DataView, start: number, end: number): void {
    const size = end - start;
    this.reserve(size);
    const { view, length } = this;
    this.length += size;
    if (size > SHORT_COPY_BYTES) {
      this.buffer.set(new Uint8Array(input.buffer, input.byteOffset + start, size), length);
      return;
    }
    for (let done = 0; done < size - 4; done += 4) view.setInt32(length + done, input.getInt32(start + done));
    view.setInt32(length + size - 4, input.getInt32(end - 4));
  }

  /** Fills in a length that was written before `start`, with the bytes that have followed. */
  endLength(start: number): void {
    this.view.setInt32(start - 4, this.length - start);
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes > this.buffer.length) this.grow(bytes);
  }

  private grow(bytes: number): void {
    const larger = Buffer.allocUnsafe(Math.max(2 * this.buffer.length, this.length + bytes + SHORT_COPY_BYTES));
    this.buffer.copy(larger, 0, 0, this.length);
    FRAMES.giveBack(this.buffer);
    this.buffer = larger;
    this.view = viewOf(larger);
  }
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
