// Under dual writes: a live cut-over passes while they go on, and once they have stopped both sides are equal.
import { writeToBoth } from '../../../rig/dual-writer.js';
import { Dice } from '../writing/dice.js';
import { randomWrite } from '../writing/statements.js';
import { NO_SUCH_ELEMENT } from './application.js';
import { followAdvice, prepareForCutover } from './ending.js';

const MOST_CUTOVERS = 5;

export async function reachLiveCutover(operator, seed, tables) {
  const { oracle } = operator;
  await prepareForCutover(operator);
  const options = oracle.permissions.hasSwitched ? { afterCutover: true } : {};
  for (let attempt = 0; attempt < MOST_CUTOVERS; attempt++) {
    const status = await cutOverUnderWrites(operator, new Dice(`live ${seed} ${attempt}`), tables, options);
    if (status.exitCode === 0) {
      const differences = await oracle.describeDifferences(status);
      if (differences) throw new Error(`Not sound: ${differences}`);
      oracle.permissions.hasSwitched = true;
      return;
    }
    await followAdvice(operator, status, options);
  }
  throw new Error(`Not live: ${MOST_CUTOVERS} live cut-overs have failed`);
}

async function cutOverUnderWrites({ machine, application, oracle, journal, keyspace }, dice, tables, options) {
  const next = () => {
    const table = dice.pick(tables);
    const { cql } = randomWrite(dice, table, undefined);
    // What an increment does to a counter that was deleted is not defined.
    if (table.isCounters && cql.startsWith('DELETE')) return next();
    journal.note(`both: ${cql}`);
    return cql.replaceAll('$ks', keyspace).replaceAll('$time', String(application.timeOf({})));
  };
  const { source, target } = application.sides;
  const writer = writeToBoth({ source: source.database, target: target.database }, next, { everyMs: 400 });
  journal.note(`cqlferry cutover --live ${JSON.stringify(options)}`);
  try {
    await machine.migrations.cutover(keyspace, { ...options, live: true });
    await machine.comeToRest();
  } finally {
    const refusals = await writer.stop();
    application.hasMissedTarget ||= refusals.some(({ message }) => !NO_SUCH_ELEMENT.test(message));
  }
  oracle.noteUnwatchedWrites();
  const status = await machine.migrations.status(keyspace);
  journal.note(`  exit ${status.exitCode} ${status.error ?? JSON.stringify(status.cutover)}`);
  return status;
}
