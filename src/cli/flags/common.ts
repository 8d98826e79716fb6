import { type Command, InvalidArgumentError, Option, type OptionValues } from 'commander';
import type { z } from 'zod';
import { isWorkerCount, limitsSchema, WORKER_COUNTS, type WorkerCount } from '../../model/spec.js';

export function toNumber(text: string): number {
  if (!/^\d+(\.\d+)?$/.test(text)) throw new InvalidArgumentError('Give a plain number, such as 400');
  return Number(text);
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** For a flag that may be repeated, or list several names with commas. */
export function collectList(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(',').map((item) => item.trim())];
}

/** A flag for a field of a schema, with the field's own description and default. */
export function flagFor(shape: Record<string, z.ZodType>, field: string, argument = ''): Option {
  const name = field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  const schema = shape[field]!;
  // Only told, and not given to the option, where it would override a value from a file.
  const byDefault = argument && schema.safeParse(undefined).data;
  const description = byDefault ? `${schema.description} Default: ${byDefault}.` : schema.description;
  return new Option(`--${name} ${argument}`.trim(), description);
}

/** The given values of these flags. */
export function pick(flags: OptionValues, names: string[]): Record<string, unknown> {
  return Object.fromEntries(names.flatMap((name) => (flags[name] === undefined ? [] : [[name, flags[name]]])));
}

export function withoutUndefined(values: Record<string, unknown>): Record<string, unknown> {
  return pick(values, Object.keys(values));
}

/** The limits that are one number. Those on deletes have a flag of their own. */
export const LIMITS = Object.keys(limitsSchema.shape).filter((name) => !name.startsWith('maxDeletePercent'));

export function addLimitFlags(command: Command, names = LIMITS): Command {
  for (const name of names) {
    command.addOption(
      flagFor(limitsSchema.shape, name, '<n>').argParser((text) => (text === 'none' ? text : toNumber(text))),
    );
  }
  return command;
}

/** "none" lifts a limit. */
export function limitsOf(flags: OptionValues): Record<string, number | null> {
  const given = Object.entries(pick(flags, LIMITS));
  return Object.fromEntries(given.map(([name, value]) => [name, value === 'none' ? null : Number(value)]));
}

export function addAppFlag(command: Command): Command {
  return command.option('--app <url>', 'drive a deployed app, with its key in CQLFERRY_APP_KEY');
}

function toWorkerCount(text: string): WorkerCount {
  const count = /^\d+$/.test(text) ? Number(text) : text;
  if (!isWorkerCount(count)) throw new InvalidArgumentError(`Give ${WORKER_COUNTS}`);
  return count;
}

export function addWorkersFlag(command: Command): Command {
  const description =
    'processes to work in on this machine (default: auto, which adds them while they are the bottleneck and cores are idle)';
  return command.option('--workers <n|auto>', description, toWorkerCount);
}

/** For commands that start work. */
export function addRunFlags(command: Command): Command {
  const checkAgainstApp = (): void => {
    const { detach, workers, app } = command.opts();
    if (detach && !app) command.error('--detach needs --app, as work on this machine ends with the command');
    if (workers && app)
      command.error(
        '--workers starts processes on this machine, and cannot go with --app; an app spreads its lanes by itself',
      );
  };
  return addWorkersFlag(addAppFlag(command))
    .option('--detach', 'with --app, return once the work has started')
    .hook('preAction', checkAgainstApp);
}
