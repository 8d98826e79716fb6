import { resolve } from 'node:path';
import { type Command, Option, type OptionValues } from 'commander';
import { CONF_PREFIX, type Role } from '../../connections/connections.js';
import type { Conf } from '../../formats/conf/conf.js';
import { specSchema } from '../../model/spec.js';
import { tell } from '../output/terminal.js';
import { flagFor, withoutUndefined } from './common.js';

/** One side, from its URL or name, or from a Spark configuration or cqlshrc. */
export interface GivenSide {
  /** Fields of the request. */
  settings: Record<string, unknown>;
  conf?: Conf;
}

export function addConnectionFlags(command: Command, role: Role): Command {
  const conf = new Option(`--${role}-conf <file>`, `take the ${role} from Spark settings or a cqlshrc`);
  return command.option(`--${role} <url|name>`, specSchema.shape[role].description).addOption(conf.conflicts(role));
}

export function addSideFlags(command: Command, role: Role): Command {
  const level = flagFor(specSchema.shape, `${role}Consistency`, '<level>').argParser((name) => name.toUpperCase());
  return addConnectionFlags(command, role).addOption(level);
}

export async function sideOf(flags: OptionValues, role: Role): Promise<GivenSide> {
  const path: string | undefined = flags[`${role}Conf`];
  const consistency = `${role}Consistency`;
  if (path === undefined)
    return { settings: withoutUndefined({ [role]: flags[role], [consistency]: flags[consistency] }) };

  const conf = await (await import('../../formats/conf/read-conf.js')).readConf(path);
  const { reading, writing } = conf;
  const [own, other] = role === 'source' ? [reading, writing] : [writing, reading];
  for (const note of conf.notes) tell(`${path}: ${note}`);
  if (Object.values(other).some((value) => value !== undefined)) {
    tell(`${path}: its ${role === 'source' ? 'output' : 'input'} settings are not needed for the ${role}.`);
  }
  const rates =
    role === 'source'
      ? { maxSourceRowsPerSecond: reading.rowsPerSecond, maxSourceMegabytesPerSecond: reading.megabytesPerSecond }
      : { maxTargetMegabytesPerSecond: writing.megabytesPerSecond };
  // The spec names the file and not its content, which may hold a password.
  const settings = {
    [role]: CONF_PREFIX + resolve(path),
    [consistency]: flags[consistency] ?? own.consistency,
    ...rates,
  };
  return { settings: withoutUndefined(settings), conf };
}

export function tableOf({ conf }: GivenSide): string | undefined {
  return conf?.keyspace && conf.table ? `${conf.keyspace}.${conf.table}` : undefined;
}

/** The fixed TTL and writetime that a target's configuration asks for. */
export function timesOf({ conf }: GivenSide): Record<string, unknown> {
  return withoutUndefined({ ttl: conf?.writing.ttl, writetime: conf?.writing.writetime });
}
