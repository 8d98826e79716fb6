// The built command, through a real sshd, with the real nodetool and little else on the far side.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { app, ferry, keyspaceOfItems, keyspaceWith, source, target } from '../../rig/stage.js';
import { idList } from '../../rig/steering.js';
import { scratchFolder, waitUntil } from '../../rig/tools.js';
import { barePath, findProgram, isRunning, lacks, nodetoolScript, startSshd } from '../../rig/watching/shells.js';
import { linksOf, startCommand } from '../../rig/watching/watchers.js';
import { LINES } from './watched.js';

const node = source.server;
const [data] = node.dataFolders;

describe.skipIf(lacks('sshd'))('through ssh', () => {
  const folder = scratchFolder('via');
  const [hold, held] = [join(folder, 'hold'), join(folder, 'held')];
  let sshd;

  beforeAll(async () => {
    // While the file `hold` is there, the next read of a link stops after its first byte.
    const dd = `if [ -e '${hold}' ]; then rm '${hold}'; printf x; : >'${held}'; while [ -e '${held}' ]; do sleep 1; done; fi
      exec ${findProgram('dd')} "$@"`;
    sshd = await startSshd(barePath({ scripts: { dd, nodetool: nodetoolScript(node) } }));
  });
  afterAll(() => sshd?.stop());

  async function startWatcher(cli, id, flags) {
    const watcher = await startCommand(cli, ['watch', id, '--via', `${sshd.ssh} {host} sh`, '--data', data, ...flags]);
    onTestFinished(() => watcher.kill());
    return watcher;
  }

  const noShellIsLeft = () =>
    waitUntil(() => !sshd.logins().some(({ shell }) => isRunning(shell)), 'the shells to end', 120_000, 200);

  test('a watcher whose connection is killed and refused on the way leads to a cut-over that scans no table', async () => {
    const keyspace = await keyspaceWith(LINES);
    const rows = range(6000, (row) => [row >> 2, row & 3, 'first']);
    await source.fill(`INSERT INTO ${keyspace}.lines (k, c, v) VALUES (?, ?, ?)`, rows);
    const change = (first) =>
      source.script(keyspace, `UPDATE lines SET v = 'changed' WHERE k IN (${idList(20, first)}) AND c = 0;`);
    const server = await app();
    const engine = ferry({ store: server.store, env: server.engine.env });
    const watchers = async () => (await engine.migrations.status(keyspace)).watchers;
    await engine.migrate(keyspace, { source: 'source' });
    const watcher = await startWatcher(commandLine(), keyspace, ['--app', server.url, '--remove-links']);
    expect(await engine.verify(keyspace)).toMatchObject({ exitCode: 0 });
    // The shared node may have flushed before the watcher began, and such links are left alone.
    const earlier = linksOf(node, keyspace);

    await change(0);
    writeFileSync(hold, '');
    const syncing = engine.sync(keyspace);
    await waitUntil(() => existsSync(held), 'a read to be under way');
    sshd.dropConnection();
    rmSync(held);
    expect((await syncing).cycles[0]).toMatchObject({ updates: 20, changedPartitions: 20, scans: [] });
    expect(sshd.logins()).toHaveLength(2);

    await sshd.stop();
    sshd.dropConnection();
    // It may show the loss of the shell first.
    await waitUntil(async () => /refused/.test((await watchers())[0].problem), 'the status to show it', 120_000, 200);
    expect(await watchers()).toMatchObject([{ machine: '127.0.0.1', state: 'failing' }]);
    await change(100);
    await source.script(keyspace, 'DELETE FROM lines WHERE k = 500;');
    await sshd.startAgain();

    expect(await engine.cutover(keyspace)).toMatchObject({ exitCode: 0 });
    const report = await engine.migrations.cutoverReport(keyspace);
    expect(report).toMatchObject({ safe: true, proof: 'changes' });
    expect(report.recentCycles.slice(0, 2)).toMatchObject([{ scans: [] }, { updates: 20, deletes: 4, scans: [] }]);
    expect(await differences(source, target, keyspace)).toEqual([]);
    const isNew = (link) => link.endsWith('Data.db') && !earlier.includes(link);
    await waitUntil(() => !linksOf(node, keyspace).some(isNew), 'the links to go');

    watcher.kill('SIGINT');
    expect(await watcher.ended).toMatchObject({ code: 0 });
    expect(await watchers()).toMatchObject([{ state: 'silent' }]);
    await noShellIsLeft();
  }, 600_000);

  test('with a store, it refuses each mistake with its fix, and leaves no shell behind when it is killed', async () => {
    const [keyspace, engine] = [await keyspaceOfItems(1), ferry()];
    await engine.migrate(keyspace);
    const cli = commandLine({ env: { CQLFERRY_STORE: engine.store.location } });
    const refusal = async ({ id = keyspace, options = '', folder = data, nodetool = 'nodetool' }) => {
      const via = `TOKEN=hunter2 ${sshd.ssh} ${options} {host} sh`;
      const { code, stderr } = await cli(['watch', id, '--via', via, '--data', folder, '--nodetool', nodetool]);
      expect([code, stderr.includes('hunter2')]).toEqual([2, false]);
      return stderr;
    };
    expect(await refusal({ id: 'mistyped' })).toMatch(/no migration mistyped/);
    expect(await refusal({ options: '-o PubkeyAuthentication=no' })).toMatch(/Permission denied.*give ssh a key/);
    expect(await refusal({ options: '-tt' })).toMatch(/terminal.*leave out -t/);
    expect(await refusal({ folder: `${data}/none` })).toMatch(/--data .* cannot be read/);
    expect(await refusal({ nodetool: 'nodetol -pw hunter2' })).toMatch(/nodetol.* not found.*--nodetool/);
    expect((await engine.migrations.status(keyspace)).watchers).toBeUndefined();

    (await startWatcher(cli, keyspace, [])).kill();
    await noShellIsLeft();
  }, 600_000);
});
