import { join } from 'node:path';
import { connections, ID, readServerIds, STORE_FLAG } from '../../test/release/fixtures/layout.js';
import { mainOf } from '../../test/release/releases.js';
import { commandLine } from '../../test/rig/cli.js';
import { startCosmos } from '../../test/rig/cosmos/simulator.js';
import { uniqueName } from '../../test/rig/cql.js';
import { startProxy } from '../../test/rig/proxy/cql-proxy.js';
import { OPCODE } from '../../test/rig/proxy/wire.js';
import { watchByCommand } from '../../test/rig/watching/watchers.js';

/** A proxy whose `choose` may give a fault for a call. `applied` has the writes and DDL that the server took. */
async function startRecordingProxy(server) {
  const recorder = { choose: () => undefined, applied: [] };
  const proxy = await startProxy(server, (call) => {
    const forward = async () => {
      const response = await call.forward();
      if (['write', 'ddl'].includes(call.kind) && response[4] === OPCODE.result) recorder.applied.push(call);
      return response;
    };
    const fault = recorder.choose(call);
    return fault ? fault({ ...call, forward }) : forward();
  });
  return Object.assign(recorder, proxy);
}

/** Where one fixture is made: a keyspace, a store and a release's command line, with a record of what both sides took. */
export async function openScene(checkout, databases, { isCosmos, isWatched }) {
  const keyspace = uniqueName('ks');
  const source = await startRecordingProxy(databases.source.server);
  const cosmos = isCosmos ? await startCosmos(databases.target.server, { ruPerSecond: 1_000_000 }) : undefined;
  const target = await startRecordingProxy(cosmos ?? databases.target.server);
  const targetUrl = cosmos ? `cosmos://${target.host}:${target.port}?tls=false` : target.url;
  const cli = commandLine({ main: mainOf(checkout), env: connections(source, { url: targetUrl }) });
  const start = (command) => cli.start(`${command} ${STORE_FLAG} --json`);
  const sourceScripts = [];
  let watcher;

  return {
    keyspace,
    source,
    target,
    sourceScripts,
    store: join(cli.folder, 'store'),
    folder: cli.folder,
    start,
    async run(command, exitCode = 0) {
      const { code, stdout, stderr, json } = await start(command).ended;
      if (code !== exitCode) throw new Error(`${command} exited ${code} and not ${exitCode}:\n${stdout}\n${stderr}`);
      return json();
    },
    writeSource(script) {
      sourceScripts.push(script);
      return databases.source.script(keyspace, script);
    },
    async startWatcher() {
      watcher = await watchByCommand(cli, databases.source.server, ID, STORE_FLAG.split(' '));
    },
    async stopWatcher() {
      watcher.kill('SIGINT');
      await watcher.ended;
    },
    describeServers: async () => ({ isCosmos, isWatched, ids: await readServerIds(databases, keyspace) }),
    async close() {
      watcher?.kill();
      // The tests make tables of the same ids.
      await databases.source.rows(`DROP KEYSPACE IF EXISTS ${keyspace}`);
      await Promise.all([source.stop(), target.stop(), cosmos?.stop()]);
    },
  };
}
