import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { Session } from '../../../src/cql/session.js';
import { makeCertificates } from '../../rig/certificates.js';
import { commandLine } from '../../rig/cli.js';
import { range } from '../../rig/cql.js';
import { differences } from '../../rig/oracle.js';
import { startProxy } from '../../rig/proxy/cql-proxy.js';
import { faults } from '../../rig/proxy/fault-proxy.js';
import { startSilentNode, startTunnel } from '../../rig/proxy/network.js';
import { claimPeers } from '../../rig/proxy/peers.js';
import { ERROR, errorFrame, frame, OPCODE, string } from '../../rig/proxy/wire.js';
import { keyspaceOfItems, proxyTo, source, stoppedAfterTest, target } from '../../rig/stage.js';
import { freePort, waitUntil } from '../../rig/tools.js';

async function connect({ host, port }, settings) {
  const session = await Session.connect({ kind: 'cassandra', hosts: [host], port, ...settings }, 'source');
  onTestFinished(() => session.close());
  return session;
}

/** One forwarded port of a node whose peers never answer. */
async function amongSilentPeers(database, peers) {
  const proxy = await proxyTo(database, claimPeers(peers));
  const silent = await Promise.all(peers.map(({ host }) => startSilentNode(host, proxy.port)));
  return { proxy, silent: silent.map((peer) => stoppedAfterTest(peer)) };
}

test('one forwarded port is enough on each side, among 35 peers that never answer', async () => {
  const keyspace = await keyspaceOfItems(500);
  const peers = [...range(35, (position) => ({ host: `127.0.1.${position + 1}` }))];
  const [from, to] = [await amongSilentPeers(source, peers), await amongSilentPeers(target, peers)];
  const sides = `--source ${from.proxy.url} --target ${to.proxy.url} --replication datacenter1:1`;
  expect(await commandLine()(`migrate ${sides} --keyspace ${keyspace} --verify`)).toMatchObject({ code: 0 });
  expect(await differences(source, target, keyspace)).toEqual([]);
  expect(from.silent.every((peer) => peer.connections() > 0)).toBe(true);
});

test('closing does not leave a connection to a silent peer open', async () => {
  const { proxy, silent } = await amongSilentPeers(source, [{ host: '127.0.1.1' }]);
  const session = await connect(proxy, { connectTimeoutMs: 600_000, requestTimeoutMs: 600_000 });
  await waitUntil(() => silent[0].connections() > 0, 'the peer to be dialled');
  await session.close();
  await waitUntil(() => silent[0].openConnections() === 0, 'the connection to close', 20_000);
  expect(silent[0].connections()).toBe(1);
});

test('a tunnel that hangs up while its far end is down is used again once that is back', async () => {
  const farEnd = { ...source.server };
  const tunnel = stoppedAfterTest(await startTunnel(farEnd, 20));
  const session = await connect(tunnel, { connectTimeoutMs: 600_000, requestTimeoutMs: 600_000 });
  farEnd.port = await freePort();
  tunnel.hangUp();
  const dialled = tunnel.connections();
  await waitUntil(() => tunnel.connections() >= dialled + 3, 'the tunnel to be dialled again', 30_000);
  farEnd.port = source.server.port;
  await expect(session.prepare('SELECT key FROM system.local')).resolves.toHaveProperty('id');
});

test('an address that stays silent does not hide the next one', async () => {
  const tunnel = stoppedAfterTest(await startTunnel(source.server));
  const hosts = [...range(3, (position) => `127.0.1.${position + 1}`)];
  for (const host of hosts) stoppedAfterTest(await startSilentNode(host, tunnel.port));
  const session = await connect(tunnel, { hosts: [...hosts, tunnel.host], connectTimeoutMs: 700 });
  expect(await session.query('SELECT key FROM system.local')).toHaveLength(1);
});

test('a data centre that cannot be reached is named', async () => {
  const { proxy } = await amongSilentPeers(source, [{ host: '127.0.1.1', dataCenter: 'west' }]);
  await expect(connect(proxy, { dataCenter: 'west', connectTimeoutMs: 1000 })).rejects.toThrow(
    'answers, but no node of its data centre west does',
  );
});

test('a server 300 ms away connects over TLS, though its pool has ten connections', async () => {
  const { ca, server } = await makeCertificates();
  const tls = { cert: readFileSync(server.cert), key: readFileSync(server.key) };
  const node = stoppedAfterTest(await startProxy(source.server, (call) => call.forward(), { tls }));
  const tunnel = stoppedAfterTest(await startTunnel(node, 300));
  const session = await connect(tunnel, { kind: 'cosmos', tls: { ca: readFileSync(ca, 'utf8'), checkName: true } });
  expect(await session.query('SELECT key FROM system.local')).toHaveLength(1);
  // The rest of the pool is still being opened.
  expect(tunnel.connections()).toBeLessThan(10);
});

test.each([
  [
    'Request originated from IP 192.0.2.1 through public internet. This is blocked by your Cosmos DB account firewall settings.',
    'does not let this machine in',
  ],
  ['Unable to perform authentication: Cannot achieve consistency level QUORUM', 'replicas of system_auth'],
  ['Account is locked', 'refused the password of me'],
])('a refused sign-in is quoted: %s', async (words, diagnosis) => {
  const proxy = await proxyTo(source, ({ opcode }) => {
    if (opcode === OPCODE.startup) return () => frame(OPCODE.authenticate, string('PasswordAuthenticator'));
    return opcode === OPCODE.authResponse && (() => errorFrame(ERROR.credentials, words));
  });
  const error = await connect(proxy, { username: 'me', password: 'hunter2' }).catch((thrown) => thrown);
  expect(error.message).toMatch(diagnosis);
  expect(error.message).toMatch(`It said: "${words}"`);
});

test('any other refusal is quoted too, on one line and without the password', async () => {
  const refusal = faults.fail(ERROR.overloaded, 'Too many clients,\ntimeout for hunter2');
  const proxy = await proxyTo(source, ({ opcode }) => opcode === OPCODE.query && refusal);
  await expect(connect(proxy, { username: 'me', password: 'hunter2' })).rejects.toThrow(
    'turned the connection down. It said: "Too many clients, timeout for ***"',
  );
});
