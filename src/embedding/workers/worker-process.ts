import { type ChildProcess, fork } from 'node:child_process';
import type { Environment } from '../../connections/connections.js';
import { describeFailure } from '../../control/engine/failures.js';
import type { ActivityCall } from '../../host/host.js';
import type { StoreOptions } from '../../store/open.js';
import { log } from '../../support/log.js';
import { recordWork } from '../../support/telemetry.js';
import type { FromWorker, ProcessLoad, ToWorker } from './messages.js';

// The same file from src/ and from dist/.
const PROGRAM = new URL('../../../dist/embedding/workers/main.js', import.meta.url);
// Node's flags on trust, names and memory hold for a worker too. Others, such as --inspect, would break it.
const INHERITED_FLAG = /^--(use-\w+-ca$|tls-(min|max)-|(tls-cipher-list|dns-result-order|max-old-space-size)=)/;
const CLOSE_WITHIN_MS = 5000;

export interface WorkerSetup extends StoreOptions {
  /** The store's location as it was given, with any secret in it. */
  store: string;
  /** Read as each worker starts, so it has the passwords that were asked for by then. */
  env: Environment;
  /** A module that calls `serveParent`, in place of the usual one. */
  program?: URL;
}

/** Its message says how, such as "signal SIGKILL". */
export class WorkerDied extends Error {
  override name = 'WorkerDied';
}

interface OpenCall {
  call: ActivityCall;
  resolve(output: unknown): void;
  reject(error: Error): void;
}

/** One worker process, as its parent sees it. */
export class WorkerProcess {
  readonly child: ChildProcess;
  readonly open = new Map<number, OpenCall>();
  /** False if it died first. Calls may be made before that, and wait. */
  readonly started: Promise<boolean>;
  load?: ProcessLoad;
  isAlive = true;

  private readonly ended: Promise<void>;
  private nextNumber = 0;
  private isClosing = false;

  constructor(private readonly setup: WorkerSetup) {
    const { store, patience, credential, env, program = PROGRAM } = setup;
    // Its logs are written by this process.
    const { CQLFERRY_LOG_LEVEL: _, ...inherited } = process.env;
    const execArgv = process.execArgv.filter((flag) => INHERITED_FLAG.test(flag));
    const child = fork(program, { env: inherited, execArgv, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    this.child = child;
    this.ended = new Promise<string>((resolve) => {
      child.on('error', ({ code }: NodeJS.ErrnoException) => resolve(`error ${code}`));
      child.on('exit', (code, signal) => resolve(signal ? `signal ${signal}` : `exit code ${code}`));
    }).then((how) => this.noteEnd(how));
    this.started = new Promise((resolve) => {
      child.on('message', (message: FromWorker) => (message.kind === 'ready' ? resolve(true) : this.receive(message)));
      this.ended.then(() => resolve(false));
    });
    this.send({ kind: 'open', store, patience, asksForTokens: credential !== undefined, env: { ...env } });
  }

  /** Rejects with `WorkerDied` once the process is gone, and its leases with it. */
  run(call: ActivityCall): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const number = this.nextNumber++;
      this.open.set(number, { call, resolve, reject });
      this.send({ kind: 'call', number, call });
    });
  }

  setWindowShare(windowShare: number): void {
    this.send({ kind: 'share', windowShare });
  }

  async close(): Promise<void> {
    this.isClosing = true;
    this.send({ kind: 'close' });
    // One that has had no call has nothing to put away, and may still be loading.
    const timer = setTimeout(() => this.child.kill('SIGKILL'), this.nextNumber === 0 ? 0 : CLOSE_WITHIN_MS);
    await this.ended;
    clearTimeout(timer);
  }

  /** A message fails only when the process has gone, which is noticed by itself. */
  private send(message: ToWorker): void {
    if (this.child.connected) this.child.send(message, () => undefined);
  }

  private receive(message: FromWorker): void {
    switch (message.kind) {
      case 'result': {
        const open = this.open.get(message.number);
        this.open.delete(message.number);
        if (message.error === undefined) open?.resolve(message.output);
        else open?.reject(new Error(message.error));
        break;
      }
      case 'load':
        this.load = message.load;
        break;
      case 'log':
        log(message.level, message.message, message.fields);
        break;
      case 'work':
        recordWork(...message.record);
        break;
      case 'token':
        this.answerWithToken(message);
    }
  }

  private async answerWithToken({ number, scopes, tenantId }: FromWorker & { kind: 'token' }): Promise<void> {
    try {
      this.send({ kind: 'token', number, token: await this.setup.credential!.getToken(scopes, { tenantId }) });
    } catch (error) {
      this.send({ kind: 'token', number, error: describeFailure(error) });
    }
  }

  private noteEnd(how: string): void {
    this.isAlive = false;
    if (!this.isClosing) log('warn', 'worker died', { worker: this.child.pid, how });
    for (const { reject } of this.open.values()) reject(new WorkerDied(how));
    this.open.clear();
  }
}
