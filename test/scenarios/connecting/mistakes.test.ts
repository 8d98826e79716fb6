import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandLine } from '../../rig/cli.js';
import { source, target } from '../../rig/stage.js';
import { freePort } from '../../rig/tools.js';

const BOTH = `--source ${source.url} --target ${target.url}`;

test.each([
  [
    `migrate --source cassandra://127.0.0.1:PORT --target ${target.url} --keyspace a`,
    /source at .* refused the connection; check the host and port/,
  ],
  [
    `migrate --source cassandra://me:hunter2@127.0.0.1 --target ${target.url} --keyspace a`,
    /holds a password.*CQLFERRY_SOURCE_PASSWORD/,
  ],
  [`migrate --source ${source.url}?dc=west --target ${target.url} --keyspace a`, /no data centre west.*datacenter1/],
  [
    `migrate --source ${source.url} --target cosmos://127.0.0.1:${target.server.port} --keyspace a`,
    /tls=false|tls= setting/,
  ],
  [`migrate --source prod --target ${target.url} --keyspace a`, /no connection named prod.*CQLFERRY_CONNECTION_PROD/],
  [`migrate ${BOTH} --keyspace nowhere`, /has no keyspace nowhere; use one of/],
  [`migrate ${BOTH} --keyspce a`, /unknown option '--keyspce'; did you mean --keyspace\?/],
  [`migrate ${BOTH} --keyspace a --password=hunter2`, /unknown option '--password'/],
  [`migrate ${BOTH} --keyspace a --throughput 450`, /--throughput: give a multiple of 100/],
  [`migrate ${BOTH} --keyspace a --id ../up`, /--id: use 1 to 64 letters/],
  [`migrate ${BOTH} --keyspace a --set-writetime 1700000000`, /looks like seconds or milliseconds/],
  [`migrate ${BOTH} --config typo.json`, /keyspace: this is not a known setting/],
  ['resume nothing', /no migration nothing in/],
])('%s', async (command, message) => {
  const cli = commandLine({ env: { CQLFERRY_SOURCE_PASSWORD: 'hunter2' } });
  writeFileSync(join(cli.folder, 'typo.json'), '{"keyspace": "a"}');
  const { code, stdout, stderr } = await cli(command.replace('PORT', await freePort()));
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr.trimEnd()).not.toMatch(/\n|hunter2/);
  expect(readdirSync(cli.folder, { recursive: true }).filter((name) => name.endsWith('.json'))).toEqual(['typo.json']);
});
