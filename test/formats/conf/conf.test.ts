import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { readConf } from '../../../src/formats/conf/read-conf.js';
import { scratchFolder } from '../../rig/tools.js';

const path = join(scratchFolder('conf'), 'settings');
function read(content) {
  writeFileSync(path, content);
  return readConf(path);
}

const SETTINGS = Object.entries({
  'spark.cassandra.connection.host': 'a, b',
  'spark.cassandra.connection.local_dc': 'west',
  'spark.cassandra.connection.timeoutMS': '7000',
  'spark.cassandra.auth.username': 'me',
  'spark.cassandra.auth.password': 'pä=s #1',
  'spark.cassandra.output.throughput_mb_per_sec': '0.5',
  'spark.cassandra.output.ttl': '60',
  keyspace: 'shop',
});
const lines = (format, separator = '\n') => SETTINGS.map(([key, value]) => format(key, value)).join(separator);
const PROPERTIES = `# old job\n${lines((key, value) => `${key} = ${value}`)}\n`;

test.each([
  ['properties', PROPERTIES],
  ['spark-defaults.conf', lines((key, value) => `${key}\t ${value}`)],
  ['properties in quotes', lines((key, value) => `${key}="${value.replace('#', '\\u0023')}"`)],
  ['JSON', JSON.stringify(Object.fromEntries(SETTINGS))],
  [
    'a Scala map',
    `val options = Map( // pasted\n${lines((key, value) => `  "${key}" -> "${value}"`, ',\n')}\n  // "table" -> "old"\n)`,
  ],
  ['a Python dictionary', `options = {\n${lines((key, value) => `  '${key}': '${value}',`)}\n}`],
  ['calls to set', lines((key, value) => `spark.conf.set("${key}", "${value}")`)],
  ['UTF-16 with CRLF', iconv.encode(PROPERTIES.replaceAll('\n', '\r\n'), 'utf-16le', { addBOM: true })],
  ['a Windows code page with CR', iconv.encode(PROPERTIES.replaceAll('\n', '\r'), 'windows-1252')],
])('%s gives the same settings', async (_name, content) => {
  expect(await read(content)).toMatchObject({
    endpoint: {
      kind: 'cassandra',
      hosts: ['a', 'b'],
      port: 9042,
      dataCenter: 'west',
      connectTimeoutMs: 7000,
      username: 'me',
      password: 'pä=s #1',
    },
    writing: { ttl: 60, megabytesPerSecond: 0.5 },
    keyspace: 'shop',
    table: undefined,
    notes: [expect.stringContaining('for each core in Spark')],
  });
});

test('a Cosmos DB account is recognised, and a secret that is code is left to the environment', async () => {
  const conf = await read(`Map("spark.cassandra.connection.host" -> "shop.cassandra.cosmos.azure.com",
    "spark.cassandra.auth.password" -> dbutils.secrets.get("scope", "key"), "spark.cassandra.concurrent.reads" -> 512)`);
  expect(conf.endpoint).toMatchObject({ kind: 'cosmos', port: 10350, password: undefined, tls: { checkName: true } });
  expect(conf.notes).toEqual([
    expect.stringContaining('password is code'),
    expect.stringContaining('concurrent.reads is not needed'),
  ]);
});

test.each([
  [
    'spark.cassandra.connection.hots a',
    /no spark.cassandra.connection.host.*nearest known key is spark.cassandra.connection.host/,
  ],
  ['spark.cassandra.connection.host a\nspark.cassandra.connection.ssl.enabled maybe', /must be true or false/],
  ['spark.cassandra.connection.host a\nspark.cassandra.output.ttl 1,5', /must be a plain number/],
  [
    'spark.cassandra.connection.localDC a\nspark.cassandra.connection.local_dc b',
    /another spelling, with another value/,
  ],
  ['spark.cassandra.connection.config.cloud.path shop.zip', /Secure connect bundles.*are not supported/],
  ['[connection]\nsecure_connect_bundle = shop.zip', /Secure connect bundles.*are not supported/],
  ['Map("spark.cassandra.connection.host" -> host)', /is code/],
  [Buffer.concat([Buffer.from('spark.cassandra.auth.password äöü'), Buffer.of(0xff)]), /save it as UTF-8/],
])('case %# is refused', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test.each([
  ['db', 'LZ4', 'lz4', []],
  ['db', 'NONE', 'none', []],
  ['db', 'SNAPPY', 'lz4', [/LZ4 is used in its place/]],
  ['db', 'zstd', undefined, [/has no effect/]],
  ['shop.cassandra.cosmos.azure.com', 'LZ4', undefined, [/Cosmos DB refuses compression/]],
])('the host %s with the compression %s gets %s', async (host, codec, compression, notes) => {
  const conf = await read(`spark.cassandra.connection.host ${host}\nspark.cassandra.connection.compression ${codec}`);
  expect(conf.endpoint.compression).toBe(compression);
  expect(conf.notes).toEqual(notes.map((note) => expect.stringMatching(note)));
});

test('a cqlshrc is a connection', async () => {
  const conf = await read(
    '\ufeff[authentication]\r\nusername = me\r\npassword = a;b\r\n\r\n[Connection]\r\n; a comment\r\nhostname: db\r\nport = 9142\r\nssl = True\r\n',
  );
  expect(conf.endpoint).toMatchObject({
    hosts: ['db'],
    port: 9142,
    username: 'me',
    password: 'a;b',
    tls: { checkName: true },
  });
});
