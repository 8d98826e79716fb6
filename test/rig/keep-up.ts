// `npm run rig -- FILE` keeps the shared servers up. With CQLFERRY_TEST_RIG=FILE, test runs then use them.
import { writeFileSync } from 'node:fs';
import { startSharedServers } from './shared-servers.js';

const file = process.argv[2];
if (!file) throw new Error('Name a file for the addresses: npm run rig -- rig.json');
const servers = await startSharedServers();
writeFileSync(file, JSON.stringify(servers.addresses, null, 2));
console.log(`The servers are up. Run tests with CQLFERRY_TEST_RIG=${file}; Ctrl-C stops the servers.`);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => servers.stop().then(() => process.exit()));
