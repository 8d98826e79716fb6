// These scenarios need nothing but CQL, so they also run against a real account when
// CQLFERRY_TEST_COSMOS_URL and CQLFERRY_TEST_COSMOS_PASSWORD name one. They leave their keyspaces on it.
import { describe, expect, test } from 'vitest';
import { makeCertificates } from '../../rig/certificates.js';
import { ferry, keyspaceOfItems, keyspaceWith, simulator, source } from '../../rig/stage.js';

const { CQLFERRY_TEST_COSMOS_URL: realUrl, CQLFERRY_TEST_COSMOS_PASSWORD: realKey } = process.env;

async function simulatedAccount() {
  const account = { name: 'shop', key: 'c2VjcmV0LWtleQ==' };
  const { url } = await simulator({ account, certificates: await makeCertificates(), ruPerSecond: 400 });
  return { url, key: account.key };
}

for (const [name, openAccount, isAtHand] of [
  ['the simulator, with TLS and sign-in', simulatedAccount, true],
  ['a real account', async () => ({ url: realUrl, key: realKey }), realUrl && realKey],
]) {
  describe.skipIf(!isAtHand)(`on ${name}`, () => {
    async function migrated(keyspace, request) {
      const { url, key } = await openAccount();
      const engine = ferry({ env: { CQLFERRY_TARGET_PASSWORD: key } });
      return { engine, status: await engine.migrate(keyspace, { target: url, verify: true, ...request }) };
    }

    test('a table goes in at 400 RU/s with nothing tuned', async () => {
      const { status } = await migrated(await keyspaceOfItems(300));
      expect(status).toMatchObject({ exitCode: 0, rowsWritten: 300, verification: { equal: true } });
      expect(status.requestUnits).toBeGreaterThan(1000);
    });

    test('collections, counters and changes to them arrive, and throughput is raised and lowered', async () => {
      const keyspace = await keyspaceWith(`
        CREATE TABLE t (k int, c int, s text STATIC, v text, tags set<text>, l list<int>, PRIMARY KEY (k, c));
        INSERT INTO t (k, c, s, v, tags, l) VALUES (1, 1, 's', 'v', {'a', 'b'}, [1, 2]);
        INSERT INTO t (k, c, v) VALUES (1, 2, 'brief') USING TTL 90000;
        CREATE TABLE n (k int PRIMARY KEY, hits counter);
        UPDATE n SET hits = hits + 5 WHERE k = 1;`);
      const { engine, status } = await migrated(keyspace, { throughput: 1000, finalThroughput: 400 });
      expect(status).toMatchObject({ exitCode: 0, throughputRaised: undefined });
      await source.script(
        keyspace,
        `
        UPDATE t SET tags = tags - {'a'}, l = l + [3], v = null WHERE k = 1 AND c = 1;
        DELETE FROM t WHERE k = 1 AND c = 2;
        UPDATE n SET hits = hits - 2 WHERE k = 1;`,
      );
      expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0, cutover: { safe: true } });
    });
  });
}
