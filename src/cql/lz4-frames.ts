// A compressed frame has a flag in its header. Its body is the plain body's length, and then one LZ4 block.
import { compressSync, uncompressSync } from 'lz4-napi';
import { lengthAt, NO_BYTES } from './bytes.js';
import { FRAME_HEADER_BYTES, STREAM_ID_OFFSET, VOID_RESULT } from './frames.js';

const FLAGS_OFFSET = 1;
const LENGTH_OFFSET = FRAME_HEADER_BYTES - 4;
const COMPRESSED_FLAG = 0x01;
const SIZE_BYTES = 4;
const SMALLEST_WORTH_PACKING = 256;
// The protocol's limit.
const LARGEST_BODY = 256 << 20;
const LZ4 = { mostGrowth: 255, shortestMatch: 4, lengthGoesOn: 15, slack: 16 };

/** Compresses each of the requests that lie one after another in `frames`, if that makes it smaller. */
export function packFrames(frames: Buffer): Buffer {
  if (frames.length < SMALLEST_WORTH_PACKING) return frames;
  const parts: Buffer[] = [];
  for (let start = 0; start < frames.length; ) {
    const end = start + FRAME_HEADER_BYTES + lengthAt(frames, start + LENGTH_OFFSET);
    parts.push(...packFrame(frames.subarray(start, end)));
    start = end;
  }
  return parts.length === 1 ? frames : Buffer.concat(parts);
}

function packFrame(frame: Buffer): Buffer[] {
  if (frame.length < SMALLEST_WORTH_PACKING) return [frame];
  const plain = frame.subarray(FRAME_HEADER_BYTES);
  const body = compressSync(plain);
  if (body.length >= plain.length) return [frame];
  // The library starts with the same length, in the other byte order.
  body.writeInt32BE(plain.length);
  return [headerLike(frame, frame[FLAGS_OFFSET]! | COMPRESSED_FLAG, body.length), body];
}

function headerLike(frame: Buffer, flags: number, bodyBytes: number): Buffer {
  const header = Buffer.from(frame.subarray(0, FRAME_HEADER_BYTES));
  header[FLAGS_OFFSET] = flags;
  header.writeInt32BE(bodyBytes, LENGTH_OFFSET);
  return header;
}

export class DamagedFrameError extends Error {
  override name = 'DamagedFrameError';

  constructor() {
    super('A compressed answer does not have the size that it states');
  }
}

export interface AnswerReader {
  /** Whether an answer of this plain size is wanted. One that is not is let go as it arrives, and becomes an empty result. */
  admits(streamId: number, plainBytes: number): boolean;
  /** Gets the answers as plain frames, in pieces. */
  read(bytes: Buffer): void;
  noteUnpacked(packedBytes: number, plainBytes: number): void;
}

/** Turns what arrives on a connection that uses LZ4 into plain frames. */
export class FrameUnpacker {
  /** The current frame's header and, if it is compressed, its plain size. */
  private readonly opening = Buffer.alloc(FRAME_HEADER_BYTES + SIZE_BYTES);
  private openingBytes = 0;
  private body?: { kind: 'plain' | 'packed' | 'unwanted'; missing: number; parts: Buffer[] };

  constructor(private readonly reader: AnswerReader) {}

  get isMidFrame(): boolean {
    return this.openingBytes > 0;
  }

  /** After a `DamagedFrameError` the connection is of no more use. */
  take(chunk: Buffer): void {
    let offset = 0;
    while (offset < chunk.length) {
      if (this.body) {
        const part = chunk.subarray(offset, offset + this.body.missing);
        offset += part.length;
        this.body.missing -= part.length;
        if (this.body.kind === 'plain') this.reader.read(part);
        else if (this.body.kind === 'packed') this.body.parts.push(part);
      } else {
        this.opening[this.openingBytes++] = chunk[offset++]!;
        if (this.openingBytes >= FRAME_HEADER_BYTES) this.startBody();
      }
      if (this.body?.missing === 0) this.endFrame();
    }
  }

  private startBody(): void {
    const { opening, reader } = this;
    const length = opening.readUInt32BE(LENGTH_OFFSET);
    if ((opening[FLAGS_OFFSET]! & COMPRESSED_FLAG) === 0) {
      reader.read(headerLike(opening, opening[FLAGS_OFFSET]!, length));
      this.body = { kind: 'plain', missing: length, parts: [] };
      return;
    }
    if (length < SIZE_BYTES) throw new DamagedFrameError();
    if (this.openingBytes < opening.length) return;
    const [blockBytes, plainBytes] = [length - SIZE_BYTES, opening.readUInt32BE(FRAME_HEADER_BYTES)];
    if (!couldHold(blockBytes, plainBytes)) throw new DamagedFrameError();
    const isWanted = reader.admits(opening.readInt16BE(STREAM_ID_OFFSET), plainBytes);
    this.body = { kind: isWanted ? 'packed' : 'unwanted', missing: blockBytes, parts: [] };
  }

  private endFrame(): void {
    const { opening, reader } = this;
    const { kind, parts } = this.body!;
    this.body = undefined;
    this.openingBytes = 0;
    if (kind === 'unwanted') reader.read(Buffer.concat([headerLike(opening, 0, VOID_RESULT.length), VOID_RESULT]));
    if (kind !== 'packed') return;
    const packed = Buffer.concat([opening.subarray(FRAME_HEADER_BYTES), ...parts]);
    const plain = unpack(packed);
    reader.noteUnpacked(packed.length, plain.length);
    reader.read(headerLike(opening, opening[FLAGS_OFFSET]! & ~COMPRESSED_FLAG, plain.length));
    reader.read(plain);
  }
}

function couldHold(blockBytes: number, plainBytes: number): boolean {
  const longestBlock = plainBytes + plainBytes / LZ4.mostGrowth + LZ4.slack;
  return plainBytes <= Math.min(LARGEST_BODY, blockBytes * LZ4.mostGrowth) && blockBytes <= longestBlock;
}

/** The library takes as much memory as a body states, so the statement is checked first. */
function unpack(body: Buffer): Buffer {
  const plainBytes = body.readUInt32BE();
  if (plainSizeOf(body.subarray(SIZE_BYTES)) !== plainBytes) throw new DamagedFrameError();
  if (plainBytes === 0) return NO_BYTES;
  body.writeUInt32LE(plainBytes);
  try {
    return uncompressSync(body);
  } catch {
    throw new DamagedFrameError();
  }
}

/** Adds up a block's sequences: each has literal bytes and, but for the last, repeats earlier ones. Undefined if it is cut short. */
function plainSizeOf(block: Buffer): number | undefined {
  let [offset, size] = [0, 0];
  const readLength = (start: number): number => {
    let length = start;
    for (let goesOn = start === LZ4.lengthGoesOn; goesOn && offset < block.length; offset++) {
      length += block[offset]!;
      goesOn = block[offset] === 0xff;
    }
    return length;
  };
  while (offset < block.length) {
    const token = block[offset++]!;
    const literals = readLength(token >> 4);
    offset += literals;
    size += literals;
    if (offset === block.length) return size;
    offset += 2;
    size += LZ4.shortestMatch + readLength(token & 0x0f);
  }
  return undefined;
}
