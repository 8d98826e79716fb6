import type { MigrationsApi } from '../../model/api.js';
import type { MigrationStatus } from '../../model/status-schema.js';
import { describeExpectedScans, describePace, describeScan, describeWriteStop } from '../../presentation/sentences.js';
import { copyTable, cyclesTable } from '../../presentation/tables.js';
import { UsageError } from '../../support/errors.js';
import { type CommandDefinition, type Context, EXIT } from '../context/context.js';
import { addAppFlag } from '../flags/common.js';
import { nextSteps } from '../following/conclude.js';
import { describeCurrency, describeGaps, verdictOf } from '../output/reports.js';
import {
  describeLimits,
  describeList,
  describeRejected,
  describeRejectedRow,
  describeRestarts,
  describeTrouble,
  describeWatchers,
  headline,
} from '../output/status.js';
import { layOut } from '../output/table.js';
import { printable } from '../output/terminal.js';

const REJECTED_SHOWN = 20;
const CYCLES_SHOWN = 10;

export const status: CommandDefinition = {
  define: (program) =>
    addAppFlag(program.command('status').description('show one migration, or list them all'))
      .argument('[id]')
      .option('--rejected', 'list every rejected row; with --json, one object a line'),

  async run(context, id?: string) {
    const api = await context.api();
    if (id === undefined && context.flags.rejected) throw new UsageError('--rejected needs the id of a migration.');
    if (id === undefined) await printList(context, api);
    else await (context.flags.rejected ? printRejected : printOne)(context, api, id);
    return EXIT.done;
  },
};

async function printList(context: Context, api: MigrationsApi): Promise<void> {
  const migrations: MigrationStatus[] = [];
  let after: string | undefined;
  do {
    const page = await api.list({ after });
    migrations.push(...page.migrations);
    after = page.next;
  } while (after);
  context.print({ migrations }, () => describeList(migrations));
}

async function printRejected(context: Context, api: MigrationsApi, id: string): Promise<void> {
  let after: string | undefined;
  do {
    const page = await api.rejectedRows(id, { after, limit: 1000 });
    const lines = page.rows.map((row) =>
      context.flags.json ? JSON.stringify(row) : printable(describeRejectedRow(row)),
    );
    process.stdout.write(lines.map((line) => `${line}\n`).join(''));
    after = page.next;
  } while (after);
}

async function printOne(context: Context, api: MigrationsApi, id: string): Promise<void> {
  const [stored, rejected] = await Promise.all([api.status(id), api.rejectedRows(id, { limit: REJECTED_SHOWN })]);
  const found = context.worded(stored);
  const { verification, cutover } = found;
  context.print({ ...stored, rejected: rejected.rows }, () => [
    headline(found),
    ...describePace(found),
    `From ${found.source} to ${found.target}. ${describeLimits(found)}`,
    ...(found.instanceId ? [`Run ${found.run}, orchestration ${found.instanceId}.`] : []),
    '',
    ...layOut(copyTable(found)),
    ...(found.notes ?? []),
    ...layOut(cyclesTable(found.cycles.slice(0, CYCLES_SHOWN))),
    ...(found.cycles[0]?.scans ?? []).map(describeScan),
    ...describeWatchers(found),
    ...describeCurrency(found),
    ...describeWriteStop(found),
    ...describeExpectedScans(found),
    ...(verification
      ? [`${verdictOf(verification)} (${verification.finishedAt})`, ...describeGaps(verification, found.error)]
      : []),
    ...(cutover
      ? [`Cut-over: ${cutover.safe ? 'safe' : 'NOT safe'} to switch. (${cutover.finishedAt})`, ...cutover.reasons]
      : []),
    ...(found.excludedTables?.length ? [`Left out: ${found.excludedTables.join(', ')}.`] : []),
    ...(found.cleaning ? ['The staged data is being removed. If that was interrupted, clean finishes it.'] : []),
    ...(found.cleaned ? ['The staged data has been removed.'] : []),
    ...describeRejected(rejected, context.commandLine(`status ${id} --rejected`)),
    ...describeRestarts(found),
    ...describeTrouble(found),
    ...nextSteps(context, found),
  ]);
}
