import { uniqueName } from '../../../rig/cql.js';
import { waitUntil } from '../../../rig/tools.js';
import { fail } from '../oracle/fail.js';
import { abilitiesOf } from '../oracle/reading.js';
import { Journal } from '../playing/journal.js';
import { Machine } from '../playing/machine.js';
import { Operator } from '../playing/operator.js';
import { Application } from './application.js';
import { reachCutover } from './ending.js';
import { History } from './history.js';
import { Oracle } from './oracle.js';
import { writeStory } from './story.js';
import { defineTable } from './workloads.js';

const EXIT = { done: 0, rowsRejected: 1, stopped: 3 };

/** Plays one busy story from `source` into `target`, or into `otherTarget` if it asks for other tokens. */
export async function playBusyStory(seed, { source, target, otherTarget }) {
  const [ofSource, ofTarget] = await Promise.all([source, target].map(abilitiesOf));
  const { setting, tables, steps } = writeStory(seed, ofSource);
  const databases = { source, target: setting.hasOtherTokens ? otherTarget : target };
  const sides = { source: { database: source, ...ofSource }, target: { database: databases.target, ...ofTarget } };

  const [keyspace, journal] = [uniqueName('busy'), new Journal()];
  const scene = { sides, keyspace, tables, journal, history: new History(journal) };
  const application = new Application(seed, scene);
  const oracle = new Oracle(scene, application, Boolean(setting.proxy));
  const machine = await Machine.start(databases);
  const operator = new Operator({ machine, application, oracle, journal, keyspace, setting });
  try {
    await begin(scene, application, setting);
    for (const step of steps) await playStep(operator, step);
    await reachCutover(operator);
  } catch (error) {
    const again = `To play it alone, set CQLFERRY_TEST_SEED=${seed} CQLFERRY_TEST_RUNS=1`;
    error.message = `${error.message}\n\nBusy story ${seed}: ${JSON.stringify(setting)}\n${journal}\n\n${again}`;
    throw error;
  } finally {
    await application.close();
    await machine.stop();
    await Promise.all(Object.values(databases).map((database) => database.rows(`DROP KEYSPACE IF EXISTS ${keyspace}`)));
  }
}

/** As the runbook has it, a proxy is on before the copy starts, so the tables are made on the target first. */
async function begin({ sides, keyspace, tables, journal }, application, { proxy }) {
  const schema = tables.map(defineTable).join('\n');
  journal.note(schema);
  const withSchema = proxy ? [sides.source, sides.target] : [sides.source];
  await Promise.all(withSchema.map(({ database }) => database.script(keyspace, schema)));
  for (const table of tables) await application.load(table);
  if (proxy) await application.goThroughProxy(proxy);
  application.start();
}

async function playStep(operator, step) {
  if (step.kind === 'truncation') operator.oracle.truncated.add(step.table);
  if (step.kind !== 'command') return operator.application.play(step);

  const options = JSON.parse(JSON.stringify(step.options).replaceAll('$ks', operator.keyspace));
  if (step.name === 'timer') await waitForSchedule(operator);
  let outcome = await operator.run({ name: step.name, options }, step.mishap);
  if (outcome.wasCutShort)
    outcome = await operator.run({ name: step.name === 'migrate' ? 'resume' : 'sync', options: {} });
  if (outcome.refusal) throw new Error(`Not live: ${outcome.refusal}`);
  if (['migrate', 'sync', 'timer'].includes(step.name))
    fail('live', await objectionsTo(operator, step, outcome.status));
}

function waitForSchedule(operator) {
  const isDue = async () => Date.parse((await operator.status()).nextSyncAt) <= Date.now();
  return waitUntil(isDue, 'a cycle to be due', undefined, 200);
}

/** A copy or a cycle succeeds, unless the guard has a reason, or a counter never stood still. */
async function objectionsTo(operator, step, { operation, exitCode, error }) {
  const { oracle } = operator;
  if (step.name === 'timer' && operation !== 'sync') return ['the timer started no cycle'];
  if (exitCode === EXIT.done) return [];
  const isGuarded = !step.options.maxDeletePercent && oracle.tables.some((table) => oracle.mayHoldDeletes(table));
  if (exitCode === EXIT.stopped && isGuarded && error.includes('--max-delete-percent')) return [];
  if (exitCode !== EXIT.rowsRejected || !oracle.isLive) return [`${step.name} exits ${exitCode}: ${error}`];

  const isHotCounter = ({ table, reason }) => table.endsWith('.tallies') && !reason.includes('was once deleted');
  const rejected = await operator.rejectedRows();
  if (rejected.length === 0) return [`${step.name} exits ${exitCode}: ${error}`];
  return rejected.filter((row) => !isHotCounter(row)).map((row) => `rejected ${JSON.stringify(row)}`);
}
