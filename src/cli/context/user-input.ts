// What a person at the terminal is asked, and how they interrupt.

import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import type { Command } from 'commander';
import { type Environment, type Role, resolveEndpoint } from '../../connections/connections.js';
import { UsageError } from '../../support/errors.js';
import { printable } from '../output/terminal.js';
import type { Context } from './context.js';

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
export async function askForPassword(reference: string, role: Role, env: Environment): Promise<void> {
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
