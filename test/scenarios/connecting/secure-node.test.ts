import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startCassandra } from '../../rig/cassandra.js';
import { KEYSTORE_PASSWORD, keytool, makeCertificates } from '../../rig/certificates.js';
import { commandLine } from '../../rig/cli.js';
import { Database, range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { ferry, keyspaceOfItems, keyspaceWith, source, target } from '../../rig/stage.js';
import { waitUntil } from '../../rig/tools.js';

const PASSWORD = 'p@ss w0rd;#$';
const GUARDRAILS = { page_size_fail_threshold: 200 };
let certificates;
let node;
let secure;
let keyspace;

function urlWith(parameters = {}, user = 'mover@') {
  const all = {
    ca: certificates.ca,
    cert: certificates.client.cert,
    key: certificates.client.key,
    checkName: 'false',
    ...parameters,
  };
  return `cassandra://${user}127.0.0.1:${node.port}?${new URLSearchParams(Object.entries(all).filter(([, value]) => value))}`;
}

// Like Managed Instance's, this node's certificate does not name its address. Its partitioner has no ranges,
// and it refuses large pages to all but superusers.
beforeAll(async () => {
  certificates = await makeCertificates('DNS:managed.example');
  node = await startCassandra({
    certificates,
    signIn: true,
    partitioner: 'ByteOrderedPartitioner',
    settings: GUARDRAILS,
  });
  const [ca, cert, key] = [certificates.ca, certificates.client.cert, certificates.client.key].map((path) =>
    readFileSync(path),
  );
  const options = {
    sslOptions: { ca, cert, key, servername: 'managed.example' },
    credentials: { username: 'cassandra', password: 'cassandra' },
  };
  secure = await waitUntil(async () => {
    const database = new Database(node, options);
    return database.rows('LIST ROLES').then(
      () => database,
      () => database.close().then(() => false),
    );
  });
  await secure.rows(`CREATE ROLE mover WITH PASSWORD = '${PASSWORD}' AND LOGIN = true`);
  keyspace = await keyspaceOfItems(1500);
});

afterAll(async () => {
  await secure?.close();
  await node?.stop();
});

test('a target with a private authority, client certificates and a password takes a copy', async () => {
  const env = { CQLFERRY_TARGET_PASSWORD: PASSWORD };
  const result = await commandLine({ env })(
    `migrate --source ${source.url} --target ${urlWith()} --keyspace ${keyspace} --verify`,
  );
  expect(result.code).toBe(0);
  expect(await differences(source, secure, keyspace)).toEqual([]);
});

test('LZ4 works under TLS and after a sign-in', async () => {
  const own = await keyspaceOfItems(200, (id) => `item ${id} `.repeat(100));
  const [url, engine] = [urlWith({ compression: 'lz4' }), ferry({ env: { CQLFERRY_TARGET_PASSWORD: PASSWORD } })];
  expect(await engine.migrate(own, { target: url, verify: true })).toMatchObject({ exitCode: 0 });
  expect(await differences(source, secure, own)).toEqual([]);
  const { compresses, bytesSent } = (await engine.engine.session(url, 'target')).lineState();
  expect(compresses).toBe(true);
  expect(bytesSent).toBeLessThan(60_000);
});

test('as a source, its partitioner gets one serial scan and a warning', async () => {
  const own = await keyspaceOfItems(1500);
  const env = {
    CQLFERRY_CONNECTION_SECURE: `cassandra://mover@127.0.0.1:${node.port}?servername=managed.example`,
    CQLFERRY_CONNECTION_SECURE_PASSWORD: PASSWORD,
    CQLFERRY_CONNECTION_SECURE_CA: readFileSync(certificates.ca, 'utf8'),
    CQLFERRY_CONNECTION_SECURE_CERT: readFileSync(certificates.client.cert, 'utf8'),
    CQLFERRY_CONNECTION_SECURE_KEY: readFileSync(certificates.client.key, 'utf8'),
  };
  await ferry({ env }).migrate(own, { target: 'secure' });
  const engine = ferry({ env });
  const status = await engine.migrate(own, { source: 'secure', verify: true });
  expect(status).toMatchObject({
    exitCode: 0,
    warnings: [expect.stringContaining('one serial scan')],
    tables: [{ ranges: { total: 1 } }],
  });
  await secure.script(own, "DELETE FROM items WHERE id = 7;\nINSERT INTO items (id, name) VALUES (-1, 'new');");
  expect((await engine.sync(own)).cycles[0]).toMatchObject({ inserts: 1, updates: 0, deletes: 1 });
  expect(await differences(secure, target, own)).toEqual([]);
});

test('a guardrail on page size is kept to, for system tables and for rows', async () => {
  const own = await keyspaceWith('CREATE TABLE t (k int PRIMARY KEY);', secure);
  await secure.fill(
    `INSERT INTO ${own}.t (k) VALUES (?)`,
    range(1000, (k) => [k]),
  );
  const mover = new Database(node, {
    sslOptions: secure.client.options.sslOptions,
    credentials: { username: 'mover', password: PASSWORD },
  });
  onTestFinished(() => mover.close());
  await expect(mover.rows('SELECT * FROM system.local')).rejects.toThrow('exceeds fail threshold of 200');
  const cli = commandLine({ env: { CQLFERRY_SOURCE_PASSWORD: PASSWORD } });
  expect(await cli(`count --source ${urlWith()} --table ${own}.t`)).toMatchObject({ code: 0, stdout: '1000\n' });
});

test.each([
  ['a wrong password', () => urlWith(), 'hunter2', /refused the password of mover.* It said: "Provided username mover/],
  ['no user', () => urlWith({}, ''), '', /asks for a sign-in/],
  ['an unknown authority', () => urlWith({ ca: '' }), PASSWORD, /not trusted; add ca=FILE/],
  ['another name', () => urlWith({ checkName: '' }), PASSWORD, /another name; add servername/],
  ['no client certificate', () => urlWith({ cert: '', key: '' }), PASSWORD, /cert=FILE&key=FILE/],
  ['no TLS', () => `cassandra://mover@127.0.0.1:${node.port}`, PASSWORD, /add tls=true/],
])('%s gives one sentence with the cause and the fix', async (_name, url, password, message) => {
  const status = await ferry({ env: { CQLFERRY_TARGET_PASSWORD: password } }).migrate(keyspace, { target: url() });
  expect(status).toMatchObject({ exitCode: 2, error: expect.stringMatching(message) });
  expect(status.error).not.toMatch(/hunter2|w0rd|\n/);
});

test("keytool's stores reach it from Spark settings and from a URL, and so does a cqlshrc", async () => {
  const cli = commandLine();
  const keyStore = join(certificates.folder, 'client.jks');
  const from = `-srckeystore client.p12 -srcstorepass ${KEYSTORE_PASSWORD}`;
  await keytool(`-importkeystore ${from} -destkeystore client.jks -deststoretype JKS`, certificates.folder);
  const spark = {
    'connection.host': `127.0.0.1:${node.port}`,
    'auth.username': 'mover',
    'auth.password': PASSWORD,
    'connection.ssl.enabled': true,
    'connection.ssl.clientAuth.enabled': true,
    'connection.ssl.trustStore.path': certificates.trustStore,
    'connection.ssl.trustStore.password': KEYSTORE_PASSWORD,
    'connection.ssl.keyStore.path': certificates.client.keyStore,
    'connection.ssl.keyStore.password': KEYSTORE_PASSWORD,
  };
  const files = {
    'spark.conf': Object.entries(spark).map(([key, value]) => `spark.cassandra.${key} ${value}`),
    cqlshrc: [
      ...[
        '[authentication]',
        'username = mover',
        `password = ${PASSWORD}`,
        '[connection]',
        `port = ${node.port}`,
        'ssl = true',
      ],
      ...[
        '[ssl]',
        `certfile = ${certificates.ca}`,
        `usercert = ${certificates.client.cert}`,
        `userkey = ${certificates.client.key}`,
      ],
    ],
  };
  await secure.script('few', 'CREATE TABLE t (k int PRIMARY KEY);\nINSERT INTO t (k) VALUES (1);');
  for (const [name, lines] of Object.entries(files)) {
    writeFileSync(join(cli.folder, name), lines.join('\n'));
    expect(await cli(`count --source-conf ${name} --table few.t`)).toMatchObject({ code: 0, stdout: '1\n' });
  }
  const env = {
    CQLFERRY_SOURCE_PASSWORD: PASSWORD,
    CQLFERRY_SOURCE_TRUSTSTORE_PASSWORD: KEYSTORE_PASSWORD,
    CQLFERRY_SOURCE_KEYSTORE_PASSWORD: KEYSTORE_PASSWORD,
  };
  const url = urlWith({ ca: certificates.trustStore, cert: keyStore, key: '' });
  expect(await cli(`count --source ${url} --table few.t`, { env })).toMatchObject({ code: 0, stdout: '1\n' });
});
