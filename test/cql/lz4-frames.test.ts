import fc from 'fast-check';
import { uncompressSync } from 'lz4-napi';
import { expect, test, vi } from 'vitest';
import { DamagedFrameError, FrameUnpacker, packFrames } from '../../src/cql/lz4-frames.js';
import { compressed, isCompressed, uncompressed } from '../rig/proxy/lz4.js';
import { frame, int, OPCODE } from '../rig/proxy/wire.js';

vi.mock('lz4-napi', async (original) => {
  const library = await original();
  return { ...library, uncompressSync: vi.fn(library.uncompressSync) };
});

const SEEDED = { seed: 28, numRuns: 200 };
const runs = fc.array(fc.tuple(fc.uint8Array({ maxLength: 400, size: 'max' }), fc.integer({ min: 1, max: 30 })), {
  maxLength: 3,
});
const frames = runs.map((parts) =>
  frame(OPCODE.result, Buffer.concat(parts.flatMap(([bytes, times]) => Array(times).fill(bytes)))),
);

function unpack(bytes, pieceBytes = bytes.length, admits = () => true) {
  const read = [];
  const unpacker = new FrameUnpacker({ admits, read: (piece) => read.push(piece), noteUnpacked: () => undefined });
  for (let start = 0; start < bytes.length; start += pieceBytes)
    unpacker.take(bytes.subarray(start, start + pieceBytes));
  expect(unpacker.isMidFrame).toBe(false);
  return Buffer.concat(read);
}

test('answers come out plain, whether or not they were compressed, and however they are cut', () => {
  const answers = fc.array(fc.tuple(frames, fc.boolean()), { minLength: 1, maxLength: 4 });
  const property = fc.property(answers, fc.integer({ min: 1, max: 3000 }), (all, pieceBytes) => {
    const sent = Buffer.concat(all.map(([plain, isPacked]) => (isPacked ? compressed(plain) : plain)));
    return unpack(sent, pieceBytes).equals(Buffer.concat(all.map(([plain]) => plain)));
  });
  fc.assert(property, SEEDED);
});

test('each request of a pipeline is packed on its own, and none grows', () => {
  const property = fc.property(fc.array(frames, { minLength: 1, maxLength: 4 }), (all) => {
    let packed = packFrames(Buffer.concat(all));
    for (const plain of all) {
      const one = packed.subarray(0, 9 + packed.readInt32BE(5));
      expect([uncompressed(one).equals(plain), one.length <= plain.length]).toEqual([true, true]);
      packed = packed.subarray(one.length);
    }
    expect(packed).toHaveLength(0);
  });
  fc.assert(property, SEEDED);
  expect(isCompressed(packFrames(frame(OPCODE.batch, Buffer.alloc(1000))))).toBe(true);
});

test.each([0, 99_999, 100_001, 2 ** 28 + 1, 2 ** 32 - 1])(
  '100,000 bytes that claim to be %i are never unpacked',
  (claim) => {
    const lie = compressed(frame(OPCODE.result, Buffer.alloc(100_000, 'some rows of a page')));
    lie.writeUInt32BE(claim, 9);
    uncompressSync.mockClear();
    expect(() => unpack(lie)).toThrow(DamagedFrameError);
    expect(uncompressSync).not.toHaveBeenCalled();
  },
);

test('a frame that claims more packed bytes than its plain size allows is refused at its header', () => {
  const opening = Buffer.concat([Buffer.of(0x84, 1, 0, 0, OPCODE.result), int(2 ** 30), int(100)]);
  expect(() => unpack(opening)).toThrow(DamagedFrameError);
});

test('an answer that is not wanted is not unpacked, and the next one is', () => {
  const [large, small] = [5000, 50].map((bytes) => frame(OPCODE.result, Buffer.alloc(bytes)));
  const sent = Buffer.concat([compressed(large), compressed(small)]);
  uncompressSync.mockClear();
  expect(unpack(sent, 7, (_stream, bytes) => bytes < 1000)).toEqual(
    Buffer.concat([frame(OPCODE.result, int(1)), small]),
  );
  expect(uncompressSync).toHaveBeenCalledOnce();
});
