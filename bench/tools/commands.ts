// Each gives the commands that copy a loaded table from one server to another.
import { availableParallelism } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cleanEnvironment, MAIN } from '../../test/rig/cli.js';
import { cqlshCommand } from '../../test/rig/cqlsh.js';
import { mavenJars, run, scratchFolder } from '../../test/rig/tools.js';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const SPARK = [
  'org.apache.spark:spark-sql_2.12:3.5.10',
  'com.datastax.spark:spark-cassandra-connector-assembly_2.12:3.5.1',
];
const TUNED = ['output.concurrent.writes=64', 'output.batch.size.bytes=4000', 'output.batch.grouping.key=replica_set'];
const LARGE_PAGES = 'read:input.fetch.sizeInRows=5000';
// Microsoft's recipe for Cosmos DB.
export const COSMOS_RECIPE = [
  'output.batch.size.rows=1',
  'output.concurrent.writes=1000',
  'output.batch.grouping.buffer.size=1000',
  'output.ignoreNulls=true',
  // One connection carries at most 1,024 requests, and the connector fails a write that finds none free.
  'connection.localConnectionsPerExecutor=10',
  'connection.remoteConnectionsPerExecutor=10',
];

/** Spark's options when the `source` or the `target` is far away. LZ4 on the near side would only cost it time. */
export function sparkOverLine(farSide) {
  return [...TUNED, `${farSide === 'source' ? 'read:' : ''}connection.compression=LZ4`];
}

export function cqlferry(args, store) {
  return [
    {
      command: process.execPath,
      args: [MAIN, ...args.split(' ')],
      options: { env: cleanEnvironment({ CQLFERRY_STORE: store }) },
    },
  ];
}

export function migrate(from, to, { keyspace }, store, id = keyspace) {
  return cqlferry(`migrate --source ${from.url} --target ${to.url} --keyspace ${keyspace} --id ${id}`, store);
}

/** The same commands, run by the build in another checkout. */
export function inCheckout(folder, commands) {
  return commands.map((command) => ({ ...command, args: command.args.with(0, resolve(folder, 'dist/cli/main.js')) }));
}

/** `sends` is 'batches', or 'rows' for one EXECUTE a row. */
export function bareCopy(from, to, { table, definition }, sends = 'batches') {
  const columns = /\((.*?)\)/.exec(Object.keys(definition.writes)[0])[1].split(', ');
  const args = [here('bare-copy.js'), sends, String(from.port), String(to.port), table, ...columns];
  return [{ command: process.execPath, args }];
}

export async function cqlshCopy(from, to, { table }, folder) {
  const [file, options] = [join(folder, 'rows.csv'), `WITH NUMPROCESSES=${availableParallelism()}`];
  return [
    await cqlshCommand(from, `COPY ${table} TO '${file}' ${options}`),
    await cqlshCommand(to, `COPY ${table} FROM '${file}' ${options}`),
  ];
}

let compiled;

async function compileSparkJob() {
  const [jars, classes] = [join(await mavenJars('spark-3.5.10', SPARK), '*'), scratchFolder('spark')];
  await run('javac', ['-proc:none', '-nowarn', '-cp', jars, '-d', classes, here('SparkCopy.java')]);
  return { classPath: [classes, jars].join(delimiter), folder: classes };
}

export async function sparkCopy(from, to, { keyspace }, options = TUNED, tasks = availableParallelism()) {
  compiled ??= compileSparkJob();
  const { classPath, folder } = await compiled;
  const opens = ['sun.nio.ch', 'java.nio', 'java.lang', 'java.lang.invoke', 'java.util', 'sun.util.calendar'].map(
    (name) => `--add-opens=java.base/${name}=ALL-UNNAMED`,
  );
  const args = [
    '-Xmx2g',
    `-Dtasks=${tasks}`,
    `-Djava.io.tmpdir=${folder}`,
    ...opens,
    '-cp',
    classPath,
    'SparkCopy',
    String(from.port),
    String(to.port),
    keyspace,
    LARGE_PAGES,
    ...options,
  ];
  return [{ command: 'java', args, options: { cwd: folder, env: { ...process.env, SPARK_LOCAL_IP: '127.0.0.1' } } }];
}
