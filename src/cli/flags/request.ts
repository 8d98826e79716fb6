import type { Command, OptionValues } from 'commander';
import { readConfigFile } from '../../formats/common/config-file.js';
import { type MigrationRequest, migrationRequestSchema } from '../../model/spec.js';
import { UsageError } from '../../support/errors.js';
import { addDeleteLimitFlag, addRowTtlFlag, deleteLimitsOf } from './by-table.js';
import { addLimitFlags, collectList, flagFor, limitsOf, pick, toNumber, withoutUndefined } from './common.js';
import { addSideFlags, type GivenSide, sideOf, tableOf, timesOf } from './connections.js';
import { addShapeFlags, addToAllTables, applyShapeFlags, withKeyspace } from './shapes.js';

const FIELDS = migrationRequestSchema.shape;
export const LOAD_FLAGS = ['id', 'throughput', 'finalThroughput', 'autoscale'];

/** What `migrate`, `plan` and `import` share. */
export function addLoadFlags(command: Command): Command {
  return addLimitFlags(addSideFlags(command, 'target'))
    .addOption(flagFor(FIELDS, 'id', '<id>'))
    .addOption(flagFor(FIELDS, 'throughput', '<ru>').argParser(toNumber))
    .addOption(flagFor(FIELDS, 'finalThroughput', '<ru>').argParser(toNumber))
    .addOption(flagFor(FIELDS, 'autoscale'))
    .option('--no-writetime', 'keep no writetimes, for Cosmos DB tables made without the cell-level flags');
}

export function addRequestFlags(command: Command): Command {
  addSideFlags(command, 'source')
    .option('-k, --keyspace <ks>', 'a keyspace to copy; may be repeated', collectList)
    .option(
      '--table <ks.t>',
      'a table to copy, in place of its whole keyspace, or its bare name beside -k; may be repeated',
      collectList,
    )
    .option('--exclude-table <ks.t>', 'a table to leave out; may be repeated', collectList)
    .option('--config <file>', 'the request as JSON or YAML; flags take precedence');
  return addRowTtlFlag(addShapeFlags(addDeleteLimitFlag(addLoadFlags(command))))
    .option('--no-counters', 'leave counter tables out')
    .option('--replication <dc:n>', FIELDS.replication.description!, collectList)
    .addOption(flagFor(FIELDS, 'verify'))
    .addOption(flagFor(FIELDS, 'syncEvery', '<interval>'));
}

/** The request that the flags and files make up. The API validates it, as it does a body. */
export async function requestOf(flags: OptionValues): Promise<MigrationRequest> {
  const [source, target] = [await sideOf(flags, 'source'), await sideOf(flags, 'target')];
  const request = {
    ...(flags.config && (await readConfigFile(flags.config))),
    ...source.settings,
    ...target.settings,
    ...limitsOf(flags),
    ...pick(flags, [...LOAD_FLAGS, 'verify', 'syncEvery']),
    ...withoutUndefined({
      keyspaces: flags.keyspace,
      tables: flags.table,
      excludeTables: flags.excludeTable,
      replication: flags.replication && replicationOf(flags.replication),
      writetime: flags.writetime ? undefined : false,
      counters: flags.counters ? undefined : false,
    }),
  } as MigrationRequest;
  applyConfNames(request, source, target);
  addDeleteLimits(request, flags);
  addToAllTables(request, timesOf(target));
  applyShapeFlags(request, flags);
  return request;
}

function addDeleteLimits(request: MigrationRequest, flags: OptionValues): void {
  const { maxDeletePercent, maxDeletePercentByTable: percents } = deleteLimitsOf(flags.maxDeletePercent);
  if (maxDeletePercent !== undefined) request.maxDeletePercent = maxDeletePercent;
  for (const [table, percent] of Object.entries(percents ?? {}))
    request.maxDeletePercentByTable = { ...request.maxDeletePercentByTable, [withKeyspace(request, table)]: percent };
}

function replicationOf(entries: string[]): Record<string, number> {
  const pairs = entries.map((entry) => {
    const [, dataCenter, replicas] = /^(.+)[:=](\d+)$/.exec(entry) ?? [];
    if (!dataCenter) throw new UsageError('--replication cannot be read; write it as DATACENTRE:REPLICAS.');
    return [dataCenter, Number(replicas)];
  });
  return Object.fromEntries(pairs);
}

/** A Spark job's `keyspace` and `table` choose what is copied, and on the target's side what it is called there. */
function applyConfNames(request: MigrationRequest, source: GivenSide, target: GivenSide): void {
  if (!request.keyspaces && !request.tables && source.conf?.keyspace) {
    const table = tableOf(source);
    Object.assign(request, table ? { tables: [table] } : { keyspaces: [source.conf.keyspace] });
  }
  const { keyspace, table } = target.conf ?? {};
  if (!keyspace && !table) return;
  const { keyspaces = [], tables = [] } = request;
  const sourceKeyspaces = new Set([...keyspaces, ...tables.map((name) => name.split('.')[0]!)]);
  if (sourceKeyspaces.size === 0) return;
  if (sourceKeyspaces.size > 1 || (table && tables.length !== 1)) {
    throw new UsageError(
      "The target's configuration names one keyspace or table, and more than that is being copied; remove the name from it.",
    );
  }
  const [from] = sourceKeyspaces;
  if (keyspace && keyspace !== from) request.renameKeyspaces = { [from!]: keyspace, ...request.renameKeyspaces };
  if (table && tables[0] !== `${from}.${table}`) {
    request.shapes = { ...request.shapes, [tables[0]!]: { table, ...request.shapes?.[tables[0]!] } };
  }
}
