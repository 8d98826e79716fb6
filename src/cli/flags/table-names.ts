import type { Command } from 'commander';
import type { MigrationStatus } from '../../model/status-schema.js';
import { UsageError } from '../../support/errors.js';
import type { Context } from '../context/context.js';
import type { GivenSide } from './connections.js';

/** For a command that takes one table. */
export function addOneTableFlags(command: Command, description: string): Command {
  return command
    .option('--table <ks.t>', description)
    .option('-k, --keyspace <ks>', 'its keyspace, if --table gives the bare name');
}

export function oneTableOf({ flags }: Context, side: GivenSide): string | undefined {
  const table: string | undefined = flags.table ?? side.conf?.table;
  const keyspace: string | undefined = flags.keyspace ?? side.conf?.keyspace;
  if (table === undefined || table.includes('.')) return table;
  if (keyspace === undefined) throw new UsageError(`Name the keyspace too: --table KEYSPACE.${table}, or -k KEYSPACE.`);
  return `${keyspace}.${table}`;
}

/** A bare name stands for the one table of the migration that has it, or for one in its only keyspace. */
export async function withKeyspaces(
  names: string[],
  readStatus: () => Promise<MigrationStatus>,
  flag = '--table',
): Promise<string[]> {
  if (names.every((name) => name.includes('.'))) return names;
  const known = (await readStatus()).tables.map(({ name }) => name);
  return names.map((name) => {
    if (name.includes('.')) return name;
    const alike = known.filter((each) => each.toLowerCase().endsWith(`.${name.toLowerCase()}`));
    const keyspaces = new Set((alike.length > 0 ? alike : known).map((each) => each.split('.')[0]));
    if (keyspaces.size === 1) return `${[...keyspaces][0]}.${name}`;
    throw new UsageError(`Name the keyspace too: ${flag} KEYSPACE.${name}.`);
  });
}
