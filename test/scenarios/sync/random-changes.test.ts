import fc from 'fast-check';
import { expect, test } from 'vitest';
import { commandLine, killAtWrite } from '../../rig/cli.js';
import { propertyRuns } from '../../rig/data/random-tables.js';
import { differences } from '../../rig/oracle.js';
import { keyspaceWith, proxyTo, source, target } from '../../rig/stage.js';

const SCHEMA = `
  CREATE TYPE pair (a int, b int);
  CREATE TABLE t (k int, c int, s int STATIC, v int, w int, tags set<int>, m map<int, int>, l list<int>, u pair, PRIMARY KEY (k, c));
  CREATE TABLE n (k int PRIMARY KEY, hits counter);`;

// $AT is a writetime, and $TIMES a writetime with a TTL.
const CHANGES = [
  'INSERT INTO t (k, c, v, tags, m, l, u) VALUES ($K, $C, $X, {$X, 9}, {$X: 1}, [$X, 0], {a: $X}) $TIMES',
  'INSERT INTO t (k, c, v, w) VALUES ($K, $C, $X, 1) $TIMES',
  'INSERT INTO t (k, c) VALUES ($K, $C) $AT',
  'UPDATE t $TIMES SET v = $X WHERE $ROW',
  'UPDATE t $TIMES SET w = 1 WHERE $ROW',
  'UPDATE t $TIMES SET s = $X WHERE k = $K',
  'UPDATE t $TIMES SET tags = tags + {$X}, m[$X] = $C WHERE $ROW',
  'UPDATE t $TIMES SET tags = {$X} WHERE $ROW',
  'UPDATE t $AT SET tags = tags - {$X}, m = m - {$X} WHERE $ROW',
  'UPDATE t $TIMES SET l = l + [$X] WHERE $ROW',
  'UPDATE t $TIMES SET l = [$X] + l WHERE $ROW',
  'UPDATE t $AT SET l = l - [$X] WHERE $ROW',
  'UPDATE t $TIMES SET l = [$X, $X] WHERE $ROW',
  'UPDATE t $TIMES SET u.b = $X WHERE $ROW',
  'DELETE u.a FROM t $AT WHERE $ROW',
  'DELETE v, l FROM t $AT WHERE $ROW',
  'DELETE s FROM t $AT WHERE k = $K',
  'DELETE FROM t $AT WHERE $ROW',
  'DELETE FROM t $AT WHERE k = $K AND c > $C',
  'DELETE FROM t $AT WHERE k = $K',
  'UPDATE n SET hits = hits + $X WHERE k = $K',
  'UPDATE n SET hits = hits - 2 WHERE k = $K',
];

const uniform = (size) => fc.noBias(fc.nat(size - 1));
const change = fc.record({
  template: uniform(CHANGES.length),
  K: uniform(4),
  C: uniform(3),
  X: uniform(3),
  backdatedBy: fc.constantFrom(0, 0, 0, 40, 500),
  ttl: fc.constantFrom(0, 0, 90_000, 500_000),
});
const cycle = fc.record({
  changes: fc.array(change, { minLength: 25, maxLength: 40 }),
  killAt: fc.option(fc.integer({ min: 1, max: 5 }), { freq: 2 }),
});

test('random changes of every kind, with kills inside cycles, always end exact', { timeout: 3_600_000 }, async () => {
  const proxy = await proxyTo(target);
  const property = fc.asyncProperty(fc.array(cycle, { minLength: 6, maxLength: 6 }), async ([first, ...cycles]) => {
    const [keyspace, cli] = [await keyspaceWith(SCHEMA), commandLine()];
    let clock = 1000;
    async function apply({ changes }) {
      for (const { template, backdatedBy, ttl, ...values } of changes) {
        // No two writes share a writetime, as on a real cluster.
        const at = `USING TIMESTAMP ${1000 * (++clock - backdatedBy) + clock - 1000}`;
        const words = { ...values, AT: at, TIMES: `${at} AND TTL ${ttl}`, ROW: `k = ${values.K} AND c = ${values.C}` };
        await source.script(
          keyspace,
          CHANGES[template].replace(/\$([A-Z]+)/g, (_, name) => words[name]),
        );
      }
    }

    await apply(first);
    expect((await cli(`migrate --source ${source.url} --target ${proxy.url} --keyspace ${keyspace} --id m`)).code).toBe(
      0,
    );
    for (const each of cycles) {
      await apply(each);
      if (each.killAt) await killAtWrite(cli, 'sync m', proxy, each.killAt);
      expect(await cli('sync m')).toMatchObject({ code: 0 });
      expect(await differences(source, target, keyspace)).toEqual([]);
    }
  });
  await fc.assert(property, propertyRuns(1));
});
