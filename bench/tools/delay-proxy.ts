import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** Holds back everything that a server answers by this long. */
export async function startDelayProxy(server, milliseconds) {
  const proxy = createServer((client) => {
    const upstream = connect(server.port, server.host);
    client.pipe(upstream);
    upstream.on('data', (bytes) => setTimeout(() => client.write(bytes), milliseconds));
    for (const socket of [client, upstream]) {
      socket.setNoDelay(true).on('error', () => undefined);
      socket.on('close', () => [client, upstream].map((each) => each.destroy()));
    }
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return { url: `cassandra://127.0.0.1:${proxy.address().port}`, stop: () => proxy.close() };
}
