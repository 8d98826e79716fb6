import { displayName } from '../../cql/schema.js';
import { Checkpoint } from '../../lanes/checkpoint.js';
import { isNamed } from '../../model/given-names.js';
import type { Plan, TablePlan } from '../../model/plan.js';
import type { RunRequest } from '../../model/run.js';
import { type RecopyOptions, syncOptionsSchema } from '../../model/spec.js';
import { advise, pass, runCommand } from '../../support/advice.js';
import { UsageError } from '../../support/errors.js';
import { endWith, type Operation, type RunContext, readPlan } from '../common/operation.js';
import { Planner } from '../plan/planner.js';
import { suggest } from '../plan/select-tables.js';
import { outcomeOfCycle } from '../sync/cycle-summary.js';
import { syncCycle } from '../sync/sync.js';
import { replanTable } from './replan-table.js';

type RecopyRun = Extract<RunRequest, { kind: 'recopy' }>;

/** Plans single tables afresh with an empty snapshot, and then fills them with one cycle. */
export const recopy: Operation<RecopyRun> = {
  async check(context, { options }) {
    const { record } = context;
    const { progress } = record.run;
    if (progress.finished.length > 0 || (progress.cycle && !progress.isInherited)) return;
    const planner = await Planner.open(record.spec, await context.sides());
    const { objectionToSync } = planner.source;
    if (objectionToSync) throw new UsageError(objectionToSync);
    for (const table of namedTables(await readPlan(context), options.tables).values()) {
      const name = displayName(table.source);
      if (record.excluded.includes(name))
        throw new UsageError(advise`${name} is left out; first ${runCommand('exclude', { undo: true })}.`);
      if (!(await planner.sourceSchema.table(table.source)))
        throw new UsageError(`${name} is no longer on the source.`);
      if (!options.drop && !(await planner.isKnownEmpty(table.target))) {
        throw new UsageError(
          advise`${displayName(table.target)} holds rows on the target; drop or truncate it there, or ${pass('recopy', 'drop')} to have it dropped.`,
        );
      }
    }
  },

  async *stages(run, { options }) {
    const tables = namedTables(await readPlan(run), options.tables);
    await replanTables(run, tables, options);
    const cycle = yield* syncCycle(run, syncOptionsSchema.parse({}), [...tables.keys()]);
    return endWith(outcomeOfCycle(cycle));
  },
};

async function replanTables(
  context: RunContext,
  tables: Map<number, TablePlan>,
  options: RecopyOptions,
): Promise<void> {
  const { record, files, signal } = context;
  if (record.run.progress.finished.length > 0) return;
  // A second delivery of this activity must not drop what the first has begun to fill.
  const task = await Checkpoint.open(files.task(record.run.number), { counts: {} }, signal);
  try {
    if (task.state.finishedIn === undefined) {
      for (const [position, table] of tables) await replanTable(context, position, table, options);
    }
    task.state.finishedIn = record.run.number;
  } finally {
    await task.close();
  }
}

function namedTables(plan: Plan, names: string[]): Map<number, TablePlan> {
  const positions = names.map((given) => {
    const position = plan.tables.findIndex(({ source }) => isNamed(source, given));
    if (position >= 0) return position;
    const known = plan.tables.map(({ source }) => displayName(source));
    throw new UsageError(`The migration has no table ${given}; ${suggest(given, known, 'its tables')}.`);
  });
  return new Map(positions.map((position) => [position, plan.tables[position]!]));
}
