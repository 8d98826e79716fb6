import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import type { Finished } from '../nodetool.js';
import { MarkedStream } from './marked-stream.js';

export interface ScriptResult {
  status: number;
  bytes: Buffer;
  /** What it wrote to standard error. */
  said: string;
}

export interface SessionSetting {
  command: string;
  /** A shell that owes an answer, and sends nothing for this long, is taken for hung. */
  silenceMs: number;
  /** Makes the error with which all work then fails. `lastWords` is the command's own last line. */
  explain(cause: string, lastWords?: string): Error;
}

interface Waiting<Result> {
  resolve(result: Result): void;
  reject(error: Error): void;
}

const LARGEST_REPLY_BYTES = 128 << 20;
const KEPT_CHARACTERS = 2000;
const LONGEST_OUTPUT = 1 << 20;
const LAST_WORDS_MS = 500;

// Runs on this machine. Descriptor 3 closes when the watcher dies, however it dies, and the whole group then goes too.
const WATCHDOG = '(read -r _ <&3; kill -s KILL 0) >/dev/null 2>&1 & exec 3<&-';

// Each marked line is one short write, which a pipe never mixes with another.
const FUNCTIONS = String.raw`
set +efuvx
cq_say() { printf '@%s%s\n' "$cq_mark" "$1"; }
cq_run() {
  cq_script=$1
  shift
  cq_say begin
  { cq_said=$(LC_ALL=C; export LC_ALL; eval "$cq_script" 2>&1 >&3 </dev/null); } 3>&1
  cq_status=$?
  cq_say said
  printf '%s' "$cq_said"
  cq_say "end $cq_status"
}
cq_start() {
  jobs >/dev/null
  (
    cq_job=$1 cq_line=$2
    shift 2
    cq_said=$(eval "$cq_line \"\$@\"" 2>&1)
    cq_status=$?
    printf '%s\n' "$cq_said" | while IFS= read -r cq_line; do
      printf '@%sline %s %.900s\n' "$cq_mark" "$cq_job" "$cq_line"
    done
    cq_say "done $cq_job $cq_status"
  ) </dev/null &
}
`;

/** Between single quotes a shell gives no character a meaning. */
function quote(text: string): string {
  if (text.includes('\0')) throw new Error('A name with a zero byte cannot be given to a shell');
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** One life of a shell on a node. Once anything is wrong with it, it ends, and all that it owes fails. */
export class ShellSession {
  failure?: Error;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly scripts: Waiting<ScriptResult>[] = [];
  private readonly jobs = new Map<string, Waiting<Finished> & { output: string }>();
  private readonly silence: NodeJS.Timeout;
  private reply?: { parts: Buffer[]; length: number; saidFrom?: number };
  private jobsStarted = 0;
  private complaints = '';

  constructor(private readonly setting: SessionSetting) {
    // Detached, it has no terminal at which to ask for a password, and a process group that can be ended whole.
    this.child = spawn('sh', ['-c', `${WATCHDOG}\n${setting.command}`], {
      detached: true,
      stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
    }) as ChildProcessWithoutNullStreams;
    this.silence = setTimeout(() => this.noteSilence(), setting.silenceMs);
    const mark = randomBytes(16).toString('hex');
    this.listen(`@${mark}`);
    this.child.stdin?.write(`cq_mark=${mark}${FUNCTIONS}`);
  }

  /** Scripts run one after the other, each in a subshell with `args` as its parameters. Many may be on their way. */
  run(script: string, args: string[] = []): Promise<ScriptResult> {
    return new Promise((resolve, reject) => {
      this.send('cq_run', [script, ...args]);
      if (this.scripts.length === 0) this.silence.refresh();
      this.scripts.push({ resolve, reject });
    });
  }

  /** Runs a command line in the background, with `args` after it. */
  start(line: string, args: string[]): Promise<Finished> {
    return new Promise((resolve, reject) => {
      const job = String(++this.jobsStarted);
      this.send('cq_start', [job, line, ...args]);
      this.jobs.set(job, { resolve, reject, output: '' });
    });
  }

  end(cause: string, lastWords?: string): void {
    if (this.failure) return;
    this.failure = this.setting.explain(cause, lastWords);
    clearTimeout(this.silence);
    // This lets the watchdog loose.
    for (const stream of this.child.stdio ?? []) stream?.destroy();
    for (const { reject } of [...this.scripts.splice(0), ...this.jobs.values()]) reject(this.failure);
    this.jobs.clear();
    this.reply = undefined;
  }

  /** In braces, a request that is cut short on its way does not run. */
  private send(name: string, args: string[]): void {
    if (this.failure) throw this.failure;
    this.child.stdin?.write(`{ ${name} ${args.map(quote).join(' ')}; }\n`);
  }

  private listen(mark: string): void {
    const { child } = this;
    const output = new MarkedStream(
      mark,
      (bytes) => this.takeBytes(bytes),
      (line) => this.takeLine(line),
    );
    child.on('error', ({ code }: NodeJS.ErrnoException) => this.end(`it could not be started (${code})`));
    child.on('exit', (code, signal) => {
      const end = (): void => this.end(signal ? `it ended by ${signal}` : `it ended with code ${code}`, this.lastWords);
      if (child.stderr.readableEnded) return end();
      child.stderr.once('end', end);
      setTimeout(end, LAST_WORDS_MS).unref();
    });
    for (const stream of child.stdio ?? []) stream?.on('error', () => undefined);
    child.stdout?.on('data', (chunk: Buffer) => output.add(chunk));
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.complaints = (this.complaints + text).slice(-KEPT_CHARACTERS);
    });
  }

  private get lastWords(): string | undefined {
    return this.complaints.trim().split('\n').at(-1)?.trim() || undefined;
  }

  /** Outside a reply they are a banner, or a profile's chatter. */
  private takeBytes(bytes: Buffer): void {
    const { reply } = this;
    if (!reply) return;
    this.silence.refresh();
    reply.parts.push(bytes);
    reply.length += bytes.length;
    if (reply.length > LARGEST_REPLY_BYTES) this.end('it sent far more than was asked for');
  }

  private takeLine(line: string): void {
    if (this.failure) return;
    if (line === 'begin\r') return void this.end('it has a terminal, which changes bytes, so leave out -t');
    this.silence.refresh();
    const [, kind, number = '', text = ''] = /^(\w+) ?(\d*) ?(.*)$/s.exec(line) ?? [];
    const { reply } = this;
    const job = this.jobs.get(number);
    if (kind === 'begin') {
      this.reply = { parts: [], length: 0 };
      this.complaints = '';
    } else if (kind === 'said' && reply) {
      reply.saidFrom = reply.length;
    } else if (kind === 'end' && reply?.saidFrom !== undefined) {
      const all = Buffer.concat(reply.parts);
      const said = all.toString('utf8', reply.saidFrom);
      this.reply = undefined;
      this.scripts.shift()?.resolve({ status: Number(number), bytes: all.subarray(0, reply.saidFrom), said });
    } else if (kind === 'line' && job) {
      if (job.output.length < LONGEST_OUTPUT) job.output += `${text}\n`;
    } else if (kind === 'done' && job) {
      this.jobs.delete(number);
      job.resolve({ isSuccess: text === '0', output: job.output });
    } else this.end('its answer made no sense');
  }

  /** A shell that has nothing to do is asked for a sign of life. That also keeps a firewall from dropping it. */
  private noteSilence(): void {
    if (this.scripts.length === 0) this.run(':').catch(() => undefined);
    else this.end(`it gave no answer for ${Math.round(this.setting.silenceMs / 1000)} seconds`, this.lastWords);
  }
}
