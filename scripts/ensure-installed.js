// Lets `npm test`, `npm run demo` and `npm run bench` work on a fresh clone.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const shell = process.platform === 'win32';
const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
const javaVersion = /version "(\d+)/.exec(java.stderr ?? '')?.[1];
const missing = [
  java.error && 'Java is missing. Cassandra needs Java 17: install it and put `java` on the PATH.',
  !java.error && javaVersion !== '17' && `Cassandra needs Java 17, and the \`java\` on the PATH is ${javaVersion}.`,
  !java.error &&
    spawnSync('mvn', ['-v'], { shell }).status !== 0 &&
    'Maven is missing. It fetches Cassandra: install it and put `mvn` on the PATH.',
].filter(Boolean);
if (missing.length > 0) {
  console.error(missing.join('\n'));
  process.exit(2);
}

// Installing builds too.
const args = existsSync('node_modules/.package-lock.json')
  ? ['run', '--silent', 'build']
  : ['ci', '--no-audit', '--no-fund'];
process.exit(spawnSync('npm', args, { stdio: 'inherit', shell }).status ?? 1);
