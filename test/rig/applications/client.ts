import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { track } from '../child.js';
import { run, scratchFolder, sleep } from '../tools.js';
import { clientJars } from './jars.js';

const JAVA_FLAGS = ['-Xmx400m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];
// The driver's own limits of a few seconds are too short for a busy machine.
const DRIVER_FLAGS = [
  'basic.request.timeout',
  'advanced.connection.init-query-timeout',
  'advanced.connection.set-keyspace-timeout',
  'advanced.control-connection.timeout',
  'advanced.metadata.schema.request-timeout',
].map((setting) => `-Ddatastax-java-driver.${setting}=60s`);
// It would wait a second after each change of the schema, and two when it closes.
const HASTE_FLAGS = [
  '-Ddatastax-java-driver.advanced.metadata.schema.debouncer.window=10ms',
  '-Ddatastax-java-driver.advanced.netty.io-group.shutdown.quiet-period=0',
  '-Ddatastax-java-driver.advanced.netty.admin-group.shutdown.quiet-period=0',
];
const WRITE_EVERY_MS = 50;

const sourceOf = (name) => fileURLToPath(new URL(`./${name}.java`, import.meta.url));

/** Compiles and starts one of the `CLIENTS` of jars.ts. Client.java says what it can do. */
export async function startClient(name) {
  const jars = join(await clientJars(name), '*');
  const classes = scratchFolder('classes');
  const compilerFlags = [...JAVA_FLAGS.map((flag) => `-J${flag}`), '-proc:none', '-cp', jars, '-d', classes];
  await run('javac', [...compilerFlags, sourceOf('Client'), sourceOf(name)]);
  const flags = [...JAVA_FLAGS, ...DRIVER_FLAGS, ...HASTE_FLAGS, '-cp', [classes, jars].join(delimiter)];
  return new Client(track(spawn('java', [...flags, 'Client', name])));
}

class Client {
  /** How many writes it has made with each label. */
  written = {};
  complaints = '';

  constructor(child) {
    this.child = child;
    this.exited = once(child, 'exit');
    this.answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    child.stderr.on('data', (data) => {
      this.complaints += data;
    });
  }

  open({ port }, keyspace) {
    return this.ask('open', port, keyspace);
  }

  async write(label, count) {
    const first = this.written[label] ?? 0;
    await this.ask('write', label, first, count);
    this.written[label] = first + count;
  }

  /** Goes on writing while `work` runs, and gives its result. */
  async writeDuring(label, work) {
    let isWorking = true;
    const keepWriting = async () => {
      while (isWorking) await this.write(label, 1).then(() => sleep(WRITE_EVERY_MS));
    };
    const working = work().finally(() => {
      isWorking = false;
    });
    const [result] = await Promise.all([working, keepWriting()]);
    return result;
  }

  async read() {
    return (await this.ask('read')).split('\t');
  }

  close() {
    return this.ask('close');
  }

  async stop() {
    this.child.kill('SIGKILL');
    await this.exited;
  }

  async ask(...words) {
    this.child.stdin.write(`${words.join(' ')}\n`);
    const { value: answer = `it has ended: ${this.complaints}` } = await this.answers.next();
    if (!answer.startsWith('ok ')) throw new Error(`The client could not ${words[0]}; ${answer}`);
    return answer.slice('ok '.length);
  }
}
