// Data that a node cannot safely be made to write. test/rig/sstables has the cases on real files.
import { expect, test } from 'vitest';
import { unsignedVint } from '../../../src/cql/bytes.js';
import { UnreadableFileError } from '../../../src/formats/sstable/components.js';
import { Skimmer } from '../../../src/formats/sstable/data-file.js';

const BLOB = 'org.apache.cassandra.db.marshal.BytesType';
const PARTITION = Buffer.of(0, 1, 7, 0x80);
const END = Buffer.of(1);
const KIND = { open: 1, boundary: 2, close: 6 };

const withLength = (value) => Buffer.concat([unsignedVint(BigInt(value.length)), value]);

function bound(kind, ...values) {
  const header = values.length > 0 ? [0] : [];
  return Buffer.concat([Buffer.of(2, kind, 0, values.length, ...header), ...values.map(withLength), Buffer.of(0)]);
}

function newSkimmer() {
  const statistics = { partitioner: 'Murmur3Partitioner', partitions: 1, clusteringTypes: [BLOB, BLOB] };
  return new Skimmer({ name: 'oa-1-big', version: 'oa', format: 'big' }, statistics, true);
}

function skim(...items) {
  const skimmer = newSkimmer();
  const [{ slices }] = skimmer.skim([PARTITION, ...items, END]);
  skimmer.checkEnd();
  return slices;
}

test('a bound ends before a value that is too long for a key file', () => {
  const [a, b] = [Buffer.from('a'), Buffer.from('b')];
  const slices = skim(bound(KIND.open, a, Buffer.alloc(70_000)), bound(KIND.close, b, b));
  expect(slices).toEqual([{ first: [a], last: [b, b], rows: 0 }]);
});

test.each([[['open']], [['close']], [['boundary']], [['open', 'open', 'close']]])(
  'the bounds %j are refused',
  (kinds) => {
    expect(() => skim(...kinds.map((kind) => bound(KIND[kind])))).toThrow(UnreadableFileError);
  },
);

test('a clustering value that claims a gigabyte is refused before much of it is held', () => {
  const skimmer = newSkimmer();
  skimmer.skim([PARTITION, Buffer.of(0, 0), unsignedVint(1n << 30n)]);
  const feed = () => {
    for (let megabytes = 0; megabytes < 32; megabytes += 4) skimmer.skim([Buffer.alloc(4 << 20)]);
  };
  expect(feed).toThrow(UnreadableFileError);
});
