import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { startServer } from './child.js';
import { freePort, scratchFolder } from './tools.js';

const ACCOUNT = 'rig';

/** Starts the real Blob service of Azurite. With `certificates` it speaks https and takes bearer tokens. */
export async function startAzurite({ certificates } = {}) {
  const [port, folder, key] = [await freePort(), scratchFolder('azurite'), randomBytes(32).toString('base64')];
  const main = createRequire(import.meta.url).resolve('azurite/dist/src/blob/main.js');
  const options = [
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    String(port),
    '--location',
    folder,
    '--skipApiVersionCheck',
    '--disableTelemetry',
    '--silent',
  ];
  if (certificates)
    options.push('--oauth', 'basic', '--cert', certificates.server.cert, '--key', certificates.server.key);
  const server = await startServer(process.execPath, [main, ...options], /successfully listens/, {
    AZURITE_ACCOUNTS: `${ACCOUNT}:${key}`,
  });
  const url = `${certificates ? 'https' : 'http'}://127.0.0.1:${port}/${ACCOUNT}`;
  return {
    url,
    connectionString: `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${key};BlobEndpoint=${url};`,
    async stop() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
