// The commands that change a migration without starting a run.

import type { Command } from 'commander';
import { excludeOptionsSchema } from '../../model/spec.js';
import { describeCleaningRisk } from '../../presentation/sentences.js';
import { addYesFlag, type CommandDefinition, confirm, EXIT } from '../context/context.js';
import { addDeleteLimitFlag, addRowTtlFlag, byTable, deleteLimitsOf, type TableNumber } from '../flags/by-table.js';
import { addAppFlag, addLimitFlags, collectList, flagFor, limitsOf } from '../flags/common.js';
import { withKeyspaces } from '../flags/table-names.js';
import { nextSteps } from '../following/conclude.js';
import { whenStopped } from '../following/follow.js';
import { describeLimits, describeTrouble, headline } from '../output/status.js';

function defineSteering(program: Command, name: string, description: string): Command {
  return addAppFlag(program.command(name).argument('<id>').description(description));
}

export const pause: CommandDefinition = {
  define: (program) => defineSteering(program, 'pause', 'stop at the next checkpoint'),

  async run(context, id: string) {
    const api = await context.api();
    const status = await whenStopped(api, await api.pause(id));
    context.print(status, () => [headline(status), ...nextSteps(context, status)]);
    return EXIT.done;
  },
};

export const cancel: CommandDefinition = {
  define: (program) => defineSteering(program, 'cancel', 'stop for good, and set the final throughput'),

  async run(context, id: string) {
    const api = await context.apiToLowerThroughput(id);
    const status = await whenStopped(api, await api.cancel(id));
    context.print(status, (worded) => [...describeTrouble(worded), headline(status)]);
    return EXIT.done;
  },
};

export const limit: CommandDefinition = {
  define(program) {
    const command = defineSteering(program, 'limit', 'change limits, also while it runs; "none" lifts one');
    return addRowTtlFlag(addDeleteLimitFlag(addLimitFlags(command)));
  },

  async run(context, id: string) {
    const { flags } = context;
    const api = await context.api();
    const qualified = async (flag: string, numbers: TableNumber[] = []): Promise<TableNumber[]> => {
      const bare = numbers.flatMap(({ table }) => table ?? []);
      const names = await withKeyspaces(bare, () => api.status(id), flag);
      return numbers.map(({ table, value }) => ({ table: table && names[bare.indexOf(table)], value }));
    };
    const status = await api.limit(id, {
      ...limitsOf(flags),
      ...deleteLimitsOf(await qualified('--max-delete-percent', flags.maxDeletePercent)),
      rowTtls: byTable(await qualified('--row-ttl', flags.rowTtl)),
    });
    context.print(status, () => [describeLimits(status)]);
    return EXIT.done;
  },
};

export const exclude: CommandDefinition = {
  define: (program) =>
    defineSteering(program, 'exclude', 'leave tables out from now on; their copies stay')
      .requiredOption('--table <ks.t>', 'a table to leave out; may be repeated', collectList)
      .addOption(flagFor(excludeOptionsSchema.shape, 'undo')),

  async run(context, id: string) {
    const api = await context.apiFor(id);
    const before = await api.status(id);
    const tables = await withKeyspaces(context.flags.table, async () => before);
    const status = await api.exclude(id, { tables, undo: context.flags.undo });
    const outcome = before.excludedTables.length === status.excludedTables.length ? 'Nothing was changed. ' : '';
    context.print(status, () => [`${outcome}Left out: ${status.excludedTables.join(', ') || 'no table'}.`]);
    return EXIT.done;
  },
};

export const repin: CommandDefinition = {
  define: (program) => defineSteering(program, 'repin', 'accept a cluster whose nodes have all been replaced'),

  async run(context, id: string) {
    const status = await (await context.api()).repin(id);
    context.print(status, () => [`The next run of ${id} takes the clusters that its connections then lead to.`]);
    return EXIT.done;
  },
};

export const clean: CommandDefinition = {
  define(program) {
    const command = defineSteering(program, 'clean', 'remove the staged data; neither database is touched');
    return addYesFlag(command).option('--all', 'remove the status and reports too, which frees the id');
  },

  async run(context, id: string) {
    const api = await context.apiToLowerThroughput(id);
    const before = await api.status(id, { brief: true });
    const risk = before.exitCode === undefined || before.cleaning ? undefined : describeCleaningRisk(before);
    if (risk) await confirm(context, `${risk} Remove it?`);
    if (context.flags.all) {
      await api.delete(id);
      context.print({ id, deleted: true }, () => [`The store holds nothing of ${id} any more.`]);
      return EXIT.done;
    }
    const said = before.cleaned
      ? `Nothing was done: the staged data of ${id} was removed before. To remove its status and reports too, pass --all.`
      : `The staged data of ${id} is removed. Its status and reports stay.`;
    context.print(await api.clean(id), () => [said]);
    return EXIT.done;
  },
};
