import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { requireMaven } from '../../scripts/require-tools.js';

export { sleep };
export const run = promisify(execFile);

export const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'cqlferry');

export function scratchFolder(label = 'test') {
  return mkdtempSync(join(process.env.CQLFERRY_TEST_SCRATCH ?? tmpdir(), `cqlferry-${label}-`));
}

const filling = new Map();

/** Fills a cache folder once, however many ask for it. */
export function cached(name, fill) {
  if (!filling.has(name)) filling.set(name, fillCache(name, fill));
  return filling.get(name);
}

/** The folder appears whole or not at all, so two processes may race for it. */
async function fillCache(name, fill) {
  const folder = join(CACHE, name);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    await fill(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/**
 * A folder with the jars of these `group:artifact:version` coordinates and all that they need.
 * Each `group:artifact` of `exclusions` is left out.
 */
export function mavenJars(name, coordinates, exclusions = []) {
  return cached(name, async (folder) => {
    requireMaven();
    console.error(`Fetching ${name} with Maven, once, into ${CACHE}`);
    const excluded = exclusions.map((exclusion) => `<exclusion>${asXml(exclusion)}</exclusion>`).join('');
    const dependencies = coordinates.map(
      (coordinate) => `<dependency>${asXml(coordinate)}<exclusions>${excluded}</exclusions></dependency>`,
    );
    const identity =
      '<modelVersion>4.0.0</modelVersion><groupId>rig</groupId><artifactId>rig</artifactId><version>1</version>';
    writeFileSync(
      join(folder, 'pom.xml'),
      `<project>${identity}<dependencies>${dependencies.join('')}</dependencies></project>`,
    );
    await run('mvn', ['-q', '-B', 'dependency:copy-dependencies', '-DincludeScope=runtime', '-DoutputDirectory=.'], {
      cwd: folder,
      maxBuffer: 1 << 26,
    });
  });
}

function asXml(coordinate) {
  const tags = ['groupId', 'artifactId', 'version'];
  const elements = coordinate.split(':').map((part, position) => `<${tags[position]}>${part}</${tags[position]}>`);
  return elements.join('');
}

/** A folder for PYTHONPATH with these packages. */
export function pythonPackages(name, packages) {
  return cached(name, async (folder) => {
    await run('python3', ['-m', 'pip', 'install', '--quiet', '--target', folder, ...packages], { maxBuffer: 1 << 26 });
  });
}

export function hasPython() {
  return spawnSync('python3', ['-m', 'pip', '--version']).status === 0;
}

const PORTS_OF_A_WORKER = 2000;
const FIRST_PORT = 15_000 + PORTS_OF_A_WORKER * (Number(process.env.VITEST_POOL_ID ?? 0) % 8);
const givenPorts = new Set();

/**
 * A node takes seconds to bind its ports, and nothing else may take them meanwhile. So each is given once, from
 * this worker's own range, below the range that the system gives to outgoing connections.
 */
export async function freePort() {
  for (;;) {
    const port = FIRST_PORT + Math.floor(Math.random() * PORTS_OF_A_WORKER);
    if (givenPorts.has(port)) continue;
    givenPorts.add(port);
    const isFree = await new Promise((resolve) => {
      const server = createServer().once('error', () => resolve(false));
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (isFree) return port;
  }
}

export function isListening(host, port) {
  return new Promise((resolve) => {
    const socket = connect(port, host).once('error', () => resolve(false));
    socket.once('connect', () => {
      socket.destroy();
      resolve(true);
    });
  });
}

export async function waitUntil(condition, what = 'a condition', timeoutMs = 120_000, everyMs = 40) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await sleep(everyMs);
  }
}

/** A seeded source of numbers from 0 up to 1. */
export function seededRandom(seed) {
  let counter = 0;
  return () => createHash('sha1').update(`${seed} ${counter++}`).digest().readUInt32BE() / 2 ** 32;
}
