// Makes the deployment package in a new folder: only what runs in Azure, with the Linux builds of native packages.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const MARK = '.cqlferry-package';
const folder = process.argv[2];
if (!folder || (existsSync(folder) && readdirSync(folder).length > 0 && !existsSync(join(folder, MARK)))) {
  console.error('Name a new or empty folder: node scripts/package.js FOLDER');
  process.exit(2);
}
rmSync(folder, { recursive: true, force: true });

const runsInAzure = (path) => !/^dist[\\/](cli|host|index\.js)|\.d\.ts$/.test(path);
cpSync('dist', join(folder, 'dist'), { recursive: true, filter: runsInAzure });
for (const file of ['host.json', 'package.json', 'package-lock.json', 'LICENSE']) cpSync(file, join(folder, file));
writeFileSync(join(folder, MARK), '');

const install =
  'ci --omit=dev --ignore-scripts --prefer-offline --no-audit --no-fund --os=linux --cpu=x64 --libc=glibc';
const { name, version, type, main, dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const writeManifest = (manifest) => writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
writeManifest({ name, version, dependencies, devDependencies });
execFileSync('npm', install.split(' '), { cwd: folder, stdio: 'inherit', shell: process.platform === 'win32' });
writeManifest({ name, version, type, main, dependencies });
rmSync(join(folder, 'package-lock.json'));
