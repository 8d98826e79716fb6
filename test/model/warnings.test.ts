import { expect, test } from 'vitest';
import {
  addWarnings,
  currentAsOf,
  explainOutOfSync,
  noteLostRows,
  noteVerified,
  warningsOf,
} from '../../src/model/record.js';
import { textOf } from '../../src/support/advice.js';

test('a damaged snapshot is told after any number of warnings, and only a verification clears it', () => {
  const record = { warnings: [], alerts: [], lateSchemaChanges: [], doubts: {}, excluded: [], currentAsOf: 'then' };
  addWarnings(
    record,
    Array.from({ length: 500 }, (_, number) => `Warning ${number}`),
  );
  noteLostRows(record, 'shop.orders');
  explainOutOfSync(record, 'shop.orders', 1e9);
  expect(warningsOf(record).map(textOf).slice(-2)).toEqual([
    expect.stringContaining('Only the first 200'),
    expect.stringContaining('snapshot of shop.orders was damaged'),
  ]);
  expect(currentAsOf(record)).toBeUndefined();

  noteVerified(record, 'shop.orders', 0);
  expect([currentAsOf(record), warningsOf(record).length]).toEqual(['then', 201]);
});
