import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import type { Command, OptionValues } from 'commander';
import { connectToApp } from '../../client/app-client.js';
import { type Environment, type Role, resolveEndpoint } from '../../connections/connections.js';
import { Engine } from '../../control/engine/engine.js';
import type { Embedded } from '../../embedding/embedded.js';
import type { WorkerOptions } from '../../embedding/workers/workers.js';
import type { MigrationsApi } from '../../model/api.js';
import { DEFAULT_STORE, openStore } from '../../store/open.js';
import { plainWords, reword } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { printable, tell } from '../output/terminal.js';

export const EXIT = { done: 0, faultsFound: 1, usage: 2, workLeft: 3 } as const;

export interface CommandDefinition {
  define(program: Command): Command;
  /** Gives the exit code. */
  run(context: Context, ...args: never[]): Promise<number>;
}

/** What one command works with: its flags, and the engine in this process or a deployed app. */
export class Context {
  readonly flags: OptionValues;
  /** Set once something may have changed, after which a failure is no longer bad usage. */
  hasBegun = false;
  /** Set once work may run in this process. */
  embedded?: Embedded;
  /** The warnings that have been shown. */
  readonly told = new Set<string>();
  private opened?: Engine;

  constructor(private readonly command: Command) {
    this.flags = command.opts();
  }

  private get storeLocation(): string {
    return this.flags.store ?? (process.env.CQLFERRY_STORE || DEFAULT_STORE);
  }

  get workerOptions(): WorkerOptions {
    return { count: this.flags.workers ?? 'auto', store: this.storeLocation };
  }

  async engine(): Promise<Engine> {
    this.opened ??= new Engine(await openStore(this.storeLocation), { ...process.env });
    return this.opened;
  }

  async api(): Promise<MigrationsApi> {
    if (this.flags.app) return connectToApp(this.flags.app, process.env.CQLFERRY_APP_KEY);
    this.embedded ??= (await import('../../embedding/embedded.js')).embed(await this.engine(), {
      workers: this.workerOptions,
    });
    return this.embedded.migrations;
  }

  /** Asks at the terminal for any password that these connections need and the environment lacks. */
  async signIn(connections: { source?: unknown; target?: unknown }): Promise<void> {
    if (this.flags.app || !process.stdin.isTTY) return;
    for (const role of ['source', 'target'] as const) {
      const reference = connections[role];
      if (typeof reference === 'string') await askForPassword(reference, role, (await this.engine()).env);
    }
  }

  /** The API, ready to work on a migration that exists. */
  async apiFor(id: string): Promise<MigrationsApi> {
    const api = await this.api();
    const { source, target } = await api.status(id, { brief: true });
    await this.signIn({ source: source === 'files' ? undefined : source, target });
    return api;
  }

  /** As `apiFor`, for a command that reaches the target only if its throughput stands raised. */
  async apiToLowerThroughput(id: string): Promise<MigrationsApi> {
    const api = await this.api();
    const { target, throughputRaised } = await api.status(id, { brief: true });
    if (throughputRaised) await this.signIn({ target });
    return api;
  }

  warn(warning: string, say = tell): void {
    if (!this.told.has(warning)) say(`Warning: ${warning}`);
    this.told.add(warning);
  }

  print<Result extends object>(result: Result, asText: (worded: Result) => string[]): void {
    const lines = this.flags.json ? [JSON.stringify(result, null, 2)] : asText(this.worded(result)).map(printable);
    process.stdout.write(lines.map((line) => `${line}\n`).join(''));
  }

  /** A command on the same migration, ready to be pasted. A store's secret is not repeated. */
  commandLine(command: string): string {
    const { app, store } = this.flags;
    const isPlain = (text: string): boolean => /^[\w./:\\-]+$/.test(text);
    const shownStore = store && (/[?=]/.test(store) ? '...' : isPlain(store) ? store : JSON.stringify(store));
    return `cqlferry ${command}${app ? ` --app ${app}` : shownStore ? ` --store ${shownStore}` : ''}`;
  }

  /** The engine's advice names commands, and does not know this one's store or app. */
  worded<Result extends object>(result: Result): Result {
    return reword(result, (action) => plainWords(action, (command) => this.commandLine(command)));
  }

  /** The flag that fills a field of the request, or the field itself if a file gave it. */
  flagOf(field: string): string {
    const name = field
      .replace(/^(import|allTables)\./, '')
      .replace(/^(maxDeletePercent)ByTable\..*|^(rowTtl)s\..*|^shapes\..*\.(rowTtl)$/, '$1$2$3')
      .replace(/\.\d+$/, '');
    const option = this.command.options.find((each) => [name, name.replace(/s$/, '')].includes(each.attributeName()));
    const isFromFile = this.flags.config !== undefined && this.flags[option?.attributeName() ?? ''] === undefined;
    return option?.long && !isFromFile ? option.long : field;
  }

  async close(): Promise<void> {
    await Promise.all([this.embedded?.workers?.close(), this.opened?.close()]);
  }
}

// What a person at the terminal is asked, and how they interrupt.

export function addYesFlag(command: Command): Command {
  return command.option('-y, --yes', 'go on without asking; a script is never asked');
}

/** Asks only where a person can answer, and throws unless they say yes. */
export async function confirm({ flags }: Context, question: string): Promise<void> {
  if (flags.yes || flags.json || !process.stdin.isTTY || !process.stderr.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([closed, terminal.question(printable(`${question} [y/N] `)).catch(() => '')]);
  terminal.close();
  if (!/^\s*y(es)?\s*$/i.test(answer))
    throw new UsageError('Nothing was changed. To go on without the question, pass --yes.');
}

/** Puts the answer in `env`, where the engine looks for it. */
async function askForPassword(reference: string, role: Role, env: Environment): Promise<void> {
  const { username, password, hosts } = await resolveEndpoint(reference, role, env);
  if (!username || password !== undefined) return;
  const noEcho = new Writable({ write: (_text, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: noEcho, terminal: true });
  process.stderr.write(printable(`Password of ${username} at ${hosts[0]} (the ${role}): `));
  const interrupted = new Promise<never>((_, reject) => {
    terminal.once('close', () => reject(new UsageError('No password was given.')));
  });
  interrupted.catch(() => undefined);
  try {
    env[`CQLFERRY_${role.toUpperCase()}_PASSWORD`] = await Promise.race([interrupted, terminal.question('')]);
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Handles Ctrl-C and a request to terminate, until the returned function is called. */
export function onInterrupt(handle: () => void): () => void {
  for (const signal of SIGNALS) process.on(signal, handle);
  return () => {
    for (const signal of SIGNALS) process.off(signal, handle);
  };
}
