import type { Reopenable } from '../node-connection.js';
import type { Finished } from '../nodetool.js';
import { withoutWordsOf } from '../secrets.js';
import { type ScriptResult, ShellSession } from './shell-session.js';

/** It has no `code`, so it is never taken for something that is wrong with a file. */
export class ShellError extends Error {
  override name = 'ShellError';
}

export interface ShellSetting {
  /** A line for this machine's shell. It may hold a password, so no message repeats it. */
  command: string;
  /** The same as the user wrote it, before an address was put in. */
  template?: string;
  silenceMs?: number;
}

const SILENCE_MS = 30_000;
const LONGEST_CAUSE = 200;
const MOST_OVERDUE_JOBS = 4;
const AWKWARD_BYTES = Buffer.from([0, 13, 10, 255]);
const GREETING = String.raw`printf '\000\r\n\377%s\000%s' "$PWD" "$(uname -n 2>/dev/null)"`;
const WANTS_AN_ANSWER = /permission denied|password|passphrase|host key|terminal is required/i;

/** A POSIX shell on a node. When it is lost, every call fails until `open` is called again. */
export class Shell implements Reopenable {
  /** What the node calls itself, if it says. */
  machine?: string;
  /** Where the shell starts. */
  folder = '/';
  private session?: ShellSession;
  private hasGreeted = false;
  private overdueJobs = 0;

  constructor(private readonly setting: ShellSetting) {}

  get isOpen(): boolean {
    return this.hasGreeted && !this.session?.failure;
  }

  get loss(): Error | undefined {
    return this.hasGreeted ? this.session?.failure : undefined;
  }

  async open(): Promise<void> {
    const { command, silenceMs = SILENCE_MS } = this.setting;
    this.close();
    this.hasGreeted = false;
    const session = new ShellSession({ command, silenceMs, explain: (cause, words) => this.explain(cause, words) });
    this.session = session;
    const { bytes } = await session.run(GREETING);
    if (!bytes.subarray(0, AWKWARD_BYTES.length).equals(AWKWARD_BYTES)) session.end('it changes the bytes that pass');
    if (session.failure) throw session.failure;
    const [folder, machine] = bytes.toString('utf8', AWKWARD_BYTES.length).split('\0');
    this.folder = folder || '/';
    this.machine = machine?.slice(0, LONGEST_CAUSE) || undefined;
    this.hasGreeted = true;
  }

  close(): void {
    this.session?.end('it was closed');
  }

  async run(script: string, args?: string[]): Promise<ScriptResult> {
    return this.opened().run(script, args);
  }

  /** Runs nodetool beside the scripts. One that is overdue cannot be ended from here, so they must not pile up on the node. */
  async runLine(line: string, args: string[], timeoutMs: number): Promise<Finished | undefined> {
    if (this.overdueJobs >= MOST_OVERDUE_JOBS) throw new ShellError('earlier calls of nodetool have not ended');
    const job = this.opened().start(line, args);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.overdueJobs++;
        job.catch(() => undefined).finally(() => this.overdueJobs--);
        resolve(undefined);
      }, timeoutMs);
      job.then(resolve, reject).finally(() => clearTimeout(timer));
    });
  }

  private opened(): ShellSession {
    if (!this.session) throw new ShellError('the shell on the node is not open');
    return this.session;
  }

  private explain(cause: string, lastWords?: string): ShellError {
    const { command, template = command } = this.setting;
    const shown = lastWords && withoutWordsOf(template, lastWords).slice(0, LONGEST_CAUSE).replace(/\.$/, '');
    const whole = shown ? `${cause} (${shown})` : cause;
    if (this.hasGreeted) return new ShellError(`the shell on the node was lost: ${whole}`);
    const fix = WANTS_AN_ANSWER.test(lastWords ?? '')
      ? 'it cannot ask questions, so give ssh a key or an agent, and a known host key'
      : "see that the node is up, and that the command starts a POSIX shell there, as 'ssh {host} sh' does";
    return new ShellError(`--via opened no shell: ${whole}; ${fix}`);
  }
}
