import { expect, onTestFinished } from 'vitest';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceWith, source as sharedSource, target } from '../../rig/stage.js';
import { watch } from '../../rig/watching/watchers.js';

export const LINES = 'CREATE TABLE lines (k int, c int, v text, s text STATIC, PRIMARY KEY (k, c));';

/** A copy of `lines`, with four rows in each partition, whose watcher has been through one cycle. */
export async function watchedCopy({
  source = sharedSource,
  tables = '',
  partitions = 1500,
  request,
  watching,
  host,
  beforeTables,
} = {}) {
  const keyspace = await keyspaceWith('', source);
  beforeTables?.(keyspace);
  await source.script(keyspace, `${LINES}\n${tables}`);
  const rows = range(4 * partitions, (row) => [row >> 2, row & 3, `line ${row}`]);
  await source.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`, rows);
  const engine = ferry(host);
  const given = typeof request === 'function' ? request(keyspace) : request;
  expect(await engine.migrate(keyspace, { source: source.url, ...given })).toMatchObject({ exitCode: 0 });

  const startWatcher = async (options = watching) => {
    const watcher = await watch(source.server, engine.migrations.watchers, keyspace, options);
    onTestFinished(watcher.stop);
    return watcher;
  };
  const watcher = await startWatcher();
  const cycle = async (options) => {
    const status = await engine.sync(keyspace, options);
    expect(status.error).toBeUndefined();
    return status.cycles[0];
  };
  const first = await cycle();
  return {
    ...{ keyspace, engine, watcher, startWatcher, cycle, first },
    write: (statements) => source.script(keyspace, statements),
    expectExact: async () => expect(await differences(source, target, keyspace)).toEqual([]),
  };
}

export const scannedFor = (reason) => ({ scans: [{ reason: expect.stringMatching(reason) }] });
