import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { Layout } from '../../src/cql/rows/layout.js';
import { RowPage } from '../../src/cql/rows/page.js';
import { decodeChunk, encodeChunk } from '../../src/store/chunk.js';
import { Document } from '../../src/store/document.js';
import { FolderStore } from '../../src/store/folder-store.js';
import { scratchFolder } from '../rig/tools.js';

const column = (name, kind, timed) => ({ name, kind, timed, descending: false, type: { kind: 'native', name: 'int' } });
const LAYOUT = new Layout([column('k', 'partition_key', false), column('v', 'regular', true)]);
// k = 1, v = 2, written at 3, with 60 seconds to live.
const ROW = Buffer.from('00000004000000010000000400000002000000080000000000000003000000040000003c', 'hex');
const CHUNK = encodeChunk({ pages: [RowPage.of(LAYOUT, Array(500).fill(ROW), 1_000_000)] });

test("a chunk is compressed, and gives each cell's bytes, writetime and absolute expiry", () => {
  expect(CHUNK.length).toBeLessThan(ROW.length * 50);
  const [page] = decodeChunk(CHUNK).pages;
  expect(page.count).toBe(500);
  expect(page.row(499).columns.get('v')).toMatchObject([
    { value: Buffer.of(0, 0, 0, 2), writetime: 3n, expiresAt: 1060 },
  ]);
});

test('any flipped bit, and any cut, is noticed', () => {
  for (let position = 0; position < CHUNK.length; position++) {
    const flipped = Buffer.from(CHUNK);
    flipped[position] ^= 1 << (position % 8);
    expect(() => decodeChunk(flipped)).toThrow('checksum');
    expect(() => decodeChunk(CHUNK.subarray(0, position))).toThrow('checksum');
  }
});

test('a chunk or a document of a later version is refused, and not taken for damage', async () => {
  const later = Buffer.from(CHUNK);
  later.writeUInt16BE(2, 8);
  later.writeUInt32BE(crc32(later.subarray(8)), 4);
  expect(() => decodeChunk(later)).toThrow('newer cqlferry');

  const store = new FolderStore(scratchFolder('store'));
  await store.put('a.json', Buffer.from('{"version": 2, "content": {}}'));
  await expect(new Document(store, 'a.json').read()).rejects.toThrow('newer cqlferry');
});
