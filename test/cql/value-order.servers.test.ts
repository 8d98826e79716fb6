import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compareValues } from '../../src/cql/rows/value-order.js';
import { parseType } from '../../src/cql/types.js';
import { LITERALS } from '../rig/data/random-tables.js';
import { keyspaceWith, source } from '../rig/stage.js';

test('values of every plain type sort as the server sorts them', async () => {
  const types = Object.keys(LITERALS);
  const keyspace = await keyspaceWith(
    `CREATE TABLE t (k int PRIMARY KEY, ${types.map((type) => `c_${type} set<${type}>`).join(', ')});`,
  );
  for (const type of types) {
    const literals = fc.sample(LITERALS[type], { seed: 1, numRuns: 60 });
    await source.rows(`UPDATE ${keyspace}.t SET c_${type} = {${literals.join(', ')}} WHERE k = 1`);
    const [{ bytes }] = await source.rows(`SELECT (blob) c_${type} AS bytes FROM ${keyspace}.t`);
    const values = [];
    for (let at = 4; at < bytes.length; at += 4 + values.at(-1).length)
      values.push(bytes.subarray(at + 4, at + 4 + bytes.readInt32BE(at)));
    expect(
      values.toReversed().sort((a, b) => compareValues(parseType(type), a, b)),
      type,
    ).toEqual(values);
  }
});
