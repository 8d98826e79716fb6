/**
 * Lends out buffers of one size. V8 runs a full collection for every 64 MB of buffers that are made,
 * which for large rows costs more than copying them does.
 */
export class BufferPool {
  private readonly free: ArrayBufferLike[] = [];
  private readonly lent = new WeakSet<ArrayBufferLike>();

  constructor(
    private readonly size: number,
    private readonly mostKept: number,
  ) {}

  /** Its content is whatever was there before. */
  take(length: number): Buffer {
    if (length > this.size) return Buffer.allocUnsafe(length);
    const memory = this.free.pop() ?? Buffer.allocUnsafeSlow(this.size).buffer;
    this.lent.add(memory);
    return Buffer.from(memory, 0, length);
  }

  /** All the memory behind a buffer that was taken here; undefined for any other. */
  wholeOf({ buffer }: Buffer): Buffer | undefined {
    return this.lent.has(buffer) ? Buffer.from(buffer) : undefined;
  }

  /** Only for a buffer that nothing reads any more. One that is never given back is simply collected. */
  giveBack({ buffer }: Buffer): void {
    if (this.lent.delete(buffer) && this.free.length < this.mostKept) this.free.push(buffer);
  }
}
