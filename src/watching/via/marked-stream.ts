/**
 * Takes a shell's output apart into plain bytes and marked lines, which start with a mark that no file can hold.
 * A marked line may come anywhere, also amid the bytes of a file, since work in the background writes to the same pipe.
 */
export class MarkedStream {
  private readonly mark: Buffer;
  private rest: Buffer = Buffer.alloc(0);

  constructor(
    mark: string,
    private readonly onBytes: (bytes: Buffer) => void,
    private readonly onLine: (line: string) => void,
  ) {
    this.mark = Buffer.from(mark);
  }

  add(chunk: Buffer): void {
    const { mark } = this;
    this.rest = Buffer.concat([this.rest, chunk]);
    for (let start = this.rest.indexOf(mark); start >= 0; start = this.rest.indexOf(mark)) {
      this.onBytes(this.take(start));
      const end = this.rest.indexOf('\n');
      if (end < 0) return;
      this.onLine(this.take(end + 1).toString('utf8', mark.length, end));
    }
    // The last bytes may be the start of a mark.
    this.onBytes(this.take(Math.max(0, this.rest.length - mark.length)));
  }

  private take(count: number): Buffer {
    const taken = this.rest.subarray(0, count);
    this.rest = this.rest.subarray(count);
    return taken;
  }
}
