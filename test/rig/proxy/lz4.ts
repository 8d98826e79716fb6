// LZ4 in frames of the protocol v4, written apart from the product's. A body is its plain length and one block.
import { compressSync, uncompressSync } from 'lz4-napi';
import { int, OPCODE, Reader } from './wire.js';

const COMPRESSED = 1;

export const isCompressed = (frame) => (frame[1] & COMPRESSED) !== 0;

export function asksForLz4(request) {
  if (request[4] !== OPCODE.startup) return false;
  const reader = new Reader(request);
  const options = Array.from({ length: reader.short() }, () => `${reader.shortBytes()}=${reader.shortBytes()}`);
  return options.includes('COMPRESSION=lz4');
}

function withBody(frame, flags, body) {
  return Buffer.concat([Buffer.of(frame[0], flags), frame.subarray(2, 5), int(body.length), body]);
}

export function compressed(frame) {
  if (isCompressed(frame)) return frame;
  const body = compressSync(frame.subarray(9));
  body.subarray(0, 4).reverse();
  return withBody(frame, frame[1] | COMPRESSED, body);
}

export function uncompressed(frame) {
  if (!isCompressed(frame)) return frame;
  const body = Buffer.from(frame.subarray(9));
  body.subarray(0, 4).reverse();
  return withBody(frame, frame[1] & ~COMPRESSED, body.readInt32LE() === 0 ? Buffer.alloc(0) : uncompressSync(body));
}
