import { expect, test } from 'vitest';
import { connectionNames, resolveEndpoint } from '../../src/connections/connections.js';

test.each([
  ['cassandra://a,b', { kind: 'cassandra', hosts: ['a', 'b'], port: 9042, tls: undefined }],
  [
    'cassandra://me@[::1]:9142?dc=west&tls=true',
    { hosts: ['::1'], port: 9142, username: 'me', dataCenter: 'west', tls: { checkName: true } },
  ],
  ['cassandra://a?compression=LZ4', { compression: 'lz4', tls: undefined }],
  ['cassandra://a?compression=none', { compression: 'none' }],
  ['cassandra://a?compression=auto', { compression: undefined }],
  ['127.0.0.1:9142', { kind: 'cassandra', hosts: ['127.0.0.1'], port: 9142 }],
  ['me@db.example?ssl=true', { hosts: ['db.example'], port: 9042, username: 'me', tls: { checkName: true } }],
  ['cosmos://shop@localhost?tls=false', { kind: 'cosmos', port: 10350, username: 'shop', tls: undefined }],
  [
    'cassandra://shop.cassandra.cosmos.azure.com',
    { kind: 'cosmos', port: 10350, username: 'shop', tls: { checkName: true } },
  ],
])('%s', async (url, endpoint) => {
  expect(await resolveEndpoint(url, 'source', { CQLFERRY_SOURCE_PASSWORD: 'p' })).toMatchObject({
    ...endpoint,
    password: 'p',
  });
});

test("a name in any letter case finds its setting, which may be the portal's connection string", async () => {
  const env = {
    CQLFERRY_CONNECTION_Prod: 'HostName=shop.cassandra.cosmos.azure.com;Username=shop;Password=a2V5==;Port=10350',
    CQLFERRY_CONNECTION_PROD_CA: '',
    CQLFERRY_CONNECTION_PROD_TRUSTSTORE_PASSWORD: 'p',
  };
  expect(connectionNames(env)).toEqual(['prod']);
  expect(await resolveEndpoint('pRoD', 'target', env)).toMatchObject({
    kind: 'cosmos',
    username: 'shop',
    password: 'a2V5==',
  });
});

test.each([
  'cassandra://me:hunter2@a',
  'me:hunter2@a.example',
  'cassandra://me:hun?ter2@a',
  'cassandra://a?password=hunter2',
  'HostName=a;Password=hunter2',
])('%s is refused without being repeated', async (reference) => {
  const error = await resolveEndpoint(reference, 'source', {}).catch((thrown) => thrown);
  expect(error).toMatchObject({ name: 'UsageError', message: expect.not.stringMatching(/hun.?ter2/) });
});

test.each([
  ['cassandra://a?compression=snappy', 'needs auto, lz4 or none for compression'],
  ['cassandra://shop.cassandra.cosmos.azure.com?compression=lz4', 'which Cosmos DB refuses; leave it out'],
])('%s is refused', async (url, words) => {
  await expect(resolveEndpoint(url, 'source', {})).rejects.toThrow(words);
});

test.each(['./secure-connect-shop.zip', 'conf:secure-connect-shop.zip'])('%s is known for a bundle', async (bundle) => {
  await expect(resolveEndpoint(bundle, 'source', {})).rejects.toThrow(/Secure connect bundles.*are not supported/);
});
