// These turn a node's backups off and restart it, so they have one of their own. It has two data directories.

import { randomUUID } from 'node:crypto';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startCassandra } from '../../rig/cassandra.js';
import { commandLine } from '../../rig/cli.js';
import { Database, range, uniqueName } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { app, keysIn, keyspaceWith, source as otherCluster, target } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { waitUntil } from '../../rig/tools.js';
import { nodetoolOf, runRealNodetool } from '../../rig/watching/nodetool.js';
import { linksOf, removeAll, tableFolders, watchByCommand } from '../../rig/watching/watchers.js';
import { LINES, scannedFor, watchedCopy } from './watched.js';

let node;
let source;
let nodetool;

beforeAll(async () => {
  node = await startCassandra({ durable: true, disks: 2 });
  source = new Database(node);
  nodetool = nodetoolOf(node);
});

afterAll(async () => {
  await source?.close();
  await node?.stop();
});

const change = (value) => `UPDATE lines SET v = '${value}' WHERE k IN (${idList(20)}) AND c = 0;`;

/** Changes twenty rows and flushes them while no watcher runs. `spoil` gets the paths of the new links. */
async function behindItsBack({ keyspace, watcher, startWatcher, write }, spoil) {
  await watcher.kill();
  const before = linksOf(node, keyspace);
  await write(change('unseen'));
  await nodetool.flush(keyspace);
  await spoil(linksOf(node, keyspace).filter((path) => !before.includes(path)));
  await startWatcher();
}

async function withBackupsOff({ keyspace, write }) {
  await nodetool.setBackups(false);
  await write(change('unlinked'));
  await nodetool.flush(keyspace);
  await nodetool.setBackups(true);
}

/** Brings in another cluster's file, whose writetime and partition lie among those that the table has. */
async function importRow({ keyspace }) {
  const [{ at }] = await source.rows(`SELECT writetime(v) AS at FROM ${keyspace}.lines WHERE k = 29 AND c = 0`);
  const donor = uniqueName('ks');
  await otherCluster.script(
    donor,
    `${LINES}\nUPDATE lines USING TIMESTAMP ${at} SET v = 'imported' WHERE k = 1 AND c = 9;`,
  );
  await nodetoolOf(otherCluster.server).flush(donor);
  const folder = join(node.dataFolders[0], '..', donor, keyspace, 'lines');
  mkdirSync(folder, { recursive: true });
  for (const path of linksOf(otherCluster.server, donor)) copyFileSync(path, join(folder, basename(path)));
  await runRealNodetool(node, `import ${keyspace} lines ${folder}`);
  expect(await source.rows(`SELECT v FROM ${keyspace}.lines WHERE k = 1 AND c = 9`)).toHaveLength(1);
}

async function restart({ engine, keyspace }, changes) {
  await node.restart(changes);
  const session = await engine.engine.session(source.url, 'source');
  const answers = (asking) => asking.then(Boolean, () => false);
  const cql = `SELECT * FROM ${keyspace}.lines LIMIT 1`;
  await waitUntil(async () => (await answers(source.rows(cql))) && answers(session.query(cql)), 'the node');
}

const GAPS = {
  'a file that is imported and compacted while no watcher runs, and whose link is removed': [
    /links may have been removed unread/,
    async (copy) => {
      await copy.watcher.kill();
      await importRow(copy);
      await nodetool.compact(copy.keyspace);
      removeAll(linksOf(node, copy.keyspace));
      await copy.startWatcher();
    },
  ],
  'a file that is imported while backups are off': [
    /no compaction explains/,
    async (copy) => {
      await nodetool.setBackups(false);
      await importRow(copy);
      await nodetool.setBackups(true);
    },
  ],
  'a removed link in a keyspace without a commit log': [
    /left no link/,
    async (copy) => {
      await source.rows(`ALTER KEYSPACE ${copy.keyspace} WITH durable_writes = false`);
      await behindItsBack(copy, removeAll);
    },
  ],
  'a round that finds backups off': [
    /backups were off/,
    async ({ cycle }) => {
      await nodetool.setBackups(false);
      onTestFinished(() => nodetool.setBackups(true));
      expect(await cycle()).toMatchObject(scannedFor(/backups are off; run "nodetool enablebackup"/));
      await nodetool.setBackups(true);
    },
  ],
  'a table that has opted out of backups for a while': [
    /schema has changed/,
    async ({ cycle, write }) => {
      await write(`ALTER TABLE lines WITH incremental_backups = false;\n${change('unlinked')}`);
      expect(await cycle()).toMatchObject({ updates: 20, ...scannedFor(/incremental_backups = false/) });
      await write('ALTER TABLE lines WITH incremental_backups = true;');
    },
  ],
  'a place that an earlier release stored': [
    /no list of the files/,
    async ({ engine, keyspace, watcher, startWatcher }) => {
      await watcher.kill();
      const stored = engine.engine.files(keyspace).changes.place((await nodetool.info()).id);
      const { generations, lookedAt, tables } = await stored.read();
      for (const table of Object.values(tables)) delete table.seen;
      await stored.write({ generations, lookedAt, tables });
      await startWatcher();
    },
  ],
  'backups off for a moment': [/left no link/, withBackupsOff],
  'backups off, and that flush compacted away between two linked ones': [
    /left no link/,
    (copy) =>
      behindItsBack(copy, async () => {
        await withBackupsOff(copy);
        await copy.write(change('linked'));
        await nodetool.flush(copy.keyspace);
        await nodetool.compact(copy.keyspace);
      }),
  ],
  'links removed by someone else': [/left no link/, (copy) => behindItsBack(copy, removeAll)],
  "one disk's link of a flush removed": [
    /left no link/,
    (copy) => behindItsBack(copy, (links) => removeAll(links.filter((path) => path.startsWith(node.dataFolders[1])))),
  ],
  'an index that is cut': [
    /cut short or damaged/,
    (copy) =>
      behindItsBack(copy, (links) => {
        const path = links.find((each) => each.endsWith('Index.db'));
        const whole = readFileSync(path);
        // The live file must stay as it is.
        rmSync(path);
        writeFileSync(path, whole.subarray(0, -3));
      }),
  ],
  'a format that is not known, until another is flushed,': [
    /unknown format/,
    async (copy) => {
      await behindItsBack(copy, (links) => {
        for (const path of links) renameSync(path, path.replace(/backups\/\w\w-/, 'backups/zz-'));
      });
      expect(await copy.cycle()).toMatchObject({ updates: 20, ...scannedFor(/unknown format/) });
    },
  ],
  'a truncation': [/truncated/, ({ write }) => write(`TRUNCATE lines;\n${change('reloaded')}`)],
  'a column dropped and added again': [
    /schema has changed/,
    ({ write }) => write(`ALTER TABLE lines DROP v;\nALTER TABLE lines ADD v text;\n${change('readded')}`),
  ],
  'a damaged report': [
    /missing from the store, or damaged/,
    async ({ keyspace, engine, write, cycle }) => {
      await write(change('lost'));
      await cycle({ dryRun: true });
      await engine.store.put((await keysIn(engine.store, `data/${keyspace}/changes/parcels`)).at(-1), Buffer.of(1));
    },
  ],
  'a restart': [
    /restarted|left no link/,
    async (copy) => {
      await copy.write(change('replayed'));
      await restart(copy);
    },
  ],
};

test.each(Object.keys(GAPS))('%s means one scan, with the reason, and ends the earlier proof', async (name) => {
  const [reason, happen] = GAPS[name];
  const copy = await watchedCopy({ source, partitions: 30 });
  const { keyspace, engine, cycle, write, expectExact } = copy;
  await engine.verify(keyspace);
  await happen(copy);
  expect(await cycle({ maxDeletePercent: 100 })).toMatchObject(scannedFor(reason));
  await expectExact();

  await write("INSERT INTO lines (k, c, v) VALUES (99, 0, 'later');");
  expect(await cycle()).toMatchObject({ inserts: 1, scans: [] });
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true, proof: 'full' });
});

test('a data directory that a restart has added fails each round, until the watcher is given it', async () => {
  const copy = await watchedCopy({ source, partitions: 60 });
  const { keyspace, engine, watcher, startWatcher, cycle, write, expectExact } = copy;
  await restart(copy, { disks: 3 });
  await waitUntil(() => watcher.said.join().includes('was restarted'), 'the watcher to notice without a round');
  await cycle();
  await engine.verify(keyspace);
  await write(`UPDATE lines SET v = 'on three disks' WHERE k IN (${idList(50)}) AND c = 0;`);
  expect(await cycle()).toMatchObject({ updates: 50, ...scannedFor(/now has 3 data directories; start the watcher/) });

  await watcher.stop();
  await startWatcher();
  await write(change('watched'));
  expect((await engine.cutover(keyspace)).cutover).toMatchObject({ safe: true, proof: 'full' });
  await expectExact();
});

test('no rewrite of SSTables is a gap, whether or not a watcher runs meanwhile', async () => {
  const copy = await watchedCopy({ source, partitions: 30 });
  const { keyspace, engine, watcher, startWatcher, cycle, write, expectExact } = copy;
  const after = async (rewrite) => {
    await write(change(rewrite));
    await nodetool.flush(keyspace);
    await runRealNodetool(node, `${rewrite} ${keyspace}`);
  };
  await engine.verify(keyspace);
  await importRow(copy);
  expect(await cycle()).toMatchObject({ inserts: 1 });
  await after('scrub');
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });
  // No file has intervals any more, so neither has the output.
  await nodetool.compact(keyspace);
  await after('garbagecollect');
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });

  await watcher.kill();
  await after('upgradesstables -a');
  await after('compact');
  const { said } = await startWatcher();
  const { cutover } = await engine.cutover(keyspace);
  expect([...watcher.said, ...said].filter((line) => line.includes('will be scanned'))).toEqual([]);
  expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
  await expectExact();
});

test('leveled compaction that rewrites each flush at once is no gap, also for a watcher that removes links', async () => {
  const leveled = "{'class': 'LeveledCompactionStrategy', 'single_sstable_uplevel': false}";
  const { keyspace, watcher, startWatcher, cycle, write, expectExact } = await watchedCopy({
    source,
    partitions: 30,
    tables: `ALTER TABLE lines WITH compaction = ${leveled};`,
    watching: { removesLinks: true },
  });
  for (const value of range(12, String)) {
    await write(change(value));
    await nodetool.flush(keyspace);
  }
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });
  const countLive = () => nodetool.countSstables([{ keyspace, name: 'lines' }]);
  await waitUntil(async () => (await countLive())[0] < 12, 'a compaction');
  await write(change('compacted'));
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });

  await watcher.kill();
  await startWatcher();
  await write(change('last'));
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });
  await expectExact();
});

test("a table in a folder from before 2.1 is followed, and its index's links are removed with its own", async () => {
  const copy = await watchedCopy({
    source,
    partitions: 30,
    watching: { removesLinks: true },
    tables: 'CREATE INDEX by_v ON lines (v);',
    beforeTables(name) {
      for (const root of node.dataFolders) mkdirSync(join(root, name, 'lines'), { recursive: true });
    },
  });
  const { keyspace, cycle, expectExact } = copy;
  const allLinks = () =>
    node.dataFolders.flatMap((root) =>
      readdirSync(join(root, keyspace), { recursive: true }).filter((path) => /backups.*\.db$/.test(path)),
    );
  await behindItsBack(copy, () => {
    expect(allLinks()).toContainEqual(expect.stringMatching(/^lines\/backups\/\.by_v\/.*Data/));
  });
  expect(await cycle()).toMatchObject({ updates: 20, scans: [] });
  await waitUntil(() => allLinks().length === 0, 'the links to go');
  await expectExact();
});

test('a watcher that reports for a node which the source does not list is not passed over', async () => {
  const { keyspace, engine, cycle } = await watchedCopy({ source, partitions: 2 });
  const report = (news) => engine.migrations.watchers.report(keyspace, { node: stranger, machine: 'other', ...news });
  const stranger = randomUUID();
  await report({});
  expect(await cycle()).toMatchObject(scannedFor(/watcher on other .* a node that the source does not list/));
  await report({ isLeaving: true });
  expect(await cycle()).toMatchObject({ scans: [] });
});

test("a watcher's absence means scans while it lasts, and loses no change", async () => {
  const { keyspace, engine, watcher, startWatcher, cycle, write, expectExact } = await watchedCopy({
    source,
    partitions: 30,
  });
  await engine.verify(keyspace);
  await watcher.stop();
  await write(change('meanwhile'));
  expect(await cycle()).toMatchObject({ updates: 20, ...scannedFor(/has not been heard from/) });
  expect(await engine.migrations.status(keyspace)).toMatchObject({
    watchers: [{ state: 'silent' }],
    expectedWriteStop: { reads: 'everything' },
  });

  const failing = await startWatcher({ nodetool: { flush: () => Promise.reject(new Error('nodetool flush failed')) } });
  expect(await cycle()).toMatchObject(scannedFor(/nodetool flush failed/));
  await failing.stop();
  await startWatcher();
  await write('DELETE FROM lines WHERE k = 25;');
  const { cutover, verification } = await engine.cutover(keyspace);
  expect(cutover).toMatchObject({ safe: true, proof: 'changes' });
  expect(verification.tables[0].restsOn.changedPartitions).toBe(21);
  await expectExact();
});

test("another cluster's files that are imported count as changes", async () => {
  const { keyspace, cycle, expectExact } = await watchedCopy({ source, partitions: 30 });
  await otherCluster.script(keyspace, `${LINES}\nINSERT INTO lines (k, c, v) VALUES (800, 0, 'imported');`);
  await nodetoolOf(otherCluster.server).flush(keyspace);
  for (const path of linksOf(otherCluster.server, keyspace))
    copyFileSync(path, join(tableFolders(node, keyspace)[0], basename(path).replace(/-\d+-/, '-500-')));
  await nodetool.refresh(keyspace, 'lines');
  expect(await cycle()).toMatchObject({ inserts: 1 });
  await expectExact();
});

test('only on its flag does it remove links, and then only those that it has shipped', async () => {
  const keyspace = await keyspaceWith(`${LINES}\n${change('old')}`, source);
  await nodetool.flush(keyspace);
  const earlier = linksOf(node, keyspace);
  const server = await app({ env: { CQLFERRY_CONNECTION_SOURCE: source.url } });
  const cli = commandLine();
  const run = (command) => cli(`${command} --app ${server.url}`);
  await run(`migrate --id ${keyspace} --source source --target target --keyspace ${keyspace}`);
  const watcher = await watchByCommand(cli, node, keyspace, ['--app', server.url, '--remove-links']);
  onTestFinished(() => watcher.kill());

  expect((await run(`verify ${keyspace}`)).code).toBe(0);
  await source.script(keyspace, change('new'));
  expect((await run(`sync ${keyspace}`)).stdout).toMatch(/reported 20 changed partitions, and only their 20 rows/);
  await waitUntil(() => linksOf(node, keyspace).length === earlier.length, 'the links to go');
  expect(linksOf(node, keyspace)).toEqual(earlier);
  expect((await run(`status ${keyspace}`)).stdout).toMatch(/reporting.*Expected write stop: about/s);
  expect(await differences(source, target, keyspace)).toEqual([]);

  await run(`clean ${keyspace}`);
  expect(await watcher.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('nodetool disablebackup') });
  expect(await keysIn(server.store, `data/${keyspace}/changes`)).toEqual([]);
});

test('it refuses to start where changes would go unseen, and says what to do', async () => {
  const { keyspace, engine, startWatcher } = await watchedCopy({ source, partitions: 2 });
  const cli = commandLine({ env: { CQLFERRY_STORE: engine.store.location } });
  const refusal = async (folders, command = node.nodetool) => {
    const { code, stderr } = await cli([
      'watch',
      keyspace,
      ...folders.flatMap((each) => ['--data', each]),
      '--nodetool',
      command,
    ]);
    expect(code).toBe(2);
    return stderr;
  };
  expect(await refusal([join(node.dataFolders[0], '..')])).toMatch(/not a data directory/);
  expect(await refusal([node.dataFolders[0]])).toMatch(/has \d data directories/);
  expect(await refusal(node.dataFolders, 'no-such-nodetool -pw secret')).toMatch(
    /^(?!.*secret).*--nodetool reaches it/s,
  );
  await expect(startWatcher({ nodetool: nodetoolOf(otherCluster.server) })).rejects.toThrow(/not those of the node/);

  await nodetool.setBackups(false);
  onTestFinished(() => nodetool.setBackups(true));
  await expect(startWatcher()).rejects.toThrow(/nodetool enablebackup/);
  expect(readdirSync(cli.folder)).toEqual([]);
});
