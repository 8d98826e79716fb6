import { expect, test } from 'vitest';
import { awaitHints } from '../../src/cql/catalog/hints.js';

test('hints for a node that is up are waited for, and those for one that is down are not', async () => {
  const answers = [['UP', 'DOWN'], ['DOWN'], []];
  const session = { queryEachNode: async () => [{}, { rows: answers.shift().map((status) => ({ status })) }] };
  await awaitHints(session, new AbortController().signal);
  expect(answers).toEqual([[]]);
});
