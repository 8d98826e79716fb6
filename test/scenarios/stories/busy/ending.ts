// Live: the first cut-over passes with no flag, while rows expire. Only a proxy that has missed writes may call for a second.
import { waitUntil } from '../../../rig/tools.js';
import { fail } from '../oracle/fail.js';
import { BRIEF_LIFE } from './expiring-tables.js';

const WRITES_AFTERWARDS = 15;
const LONGEST_WAIT_MS = 60_000;

export async function reachCutover(operator) {
  const { application, oracle } = operator;
  application.isCalm = true;
  // The writes that the proxy is missing just now are counted before the cut-over starts.
  const missed = await application.whileStill(() => application.proxy?.missed ?? 0);
  let status = await cutOver(operator, oracle.isLive ? { live: true } : {});
  if (status.exitCode !== 0 && missed > 0) status = await cutOver(operator, { live: true, sourceWins: true });
  if (status.exitCode !== 0) fail('live', await explainFailure(operator, status));

  if (oracle.isLive) {
    // Nothing that a repair wrote may outrank the application's later writes.
    await application.stop();
    await application.play({ kind: 'writes', count: WRITES_AFTERWARDS });
    fail('harmless', await oracle.differencesNow(status));
  }
  await watchBriefRowsEnd(oracle);
}

async function cutOver(operator, options) {
  const { status, refusal } = await operator.run({ name: 'cutover', options });
  if (refusal) throw new Error(`Not live: ${refusal}`);
  return status;
}

async function explainFailure({ oracle, machine, keyspace, application }, status) {
  const words = status.error ?? status.cutover.reasons.join(' ');
  const { tables } = status.verification ? await machine.migrations.verifyReport(keyspace) : { tables: [] };
  const samples = tables.flatMap(({ name, samples }) => samples.map((sample) => `${name} ${JSON.stringify(sample)}`));
  const missed = application.proxy ? [`The proxy missed ${application.proxy.missed} writes.`] : [];
  return [[words, ...missed, ...samples].join('\n  '), ...(await oracle.differencesNow(status))];
}

/** A marker's TTL cannot be read. Where it is short, the target's rows are seen to end with no further cycle. */
async function watchBriefRowsEnd({ tables, sides, keyspace }) {
  for (const { name } of tables.filter(({ life }) => life === BRIEF_LIFE)) {
    const isEmpty = async () => (await sides.target.database.count(`${keyspace}.${name}`)) === 0;
    await waitUntil(isEmpty, `the rows of ${name} to end on the target`, LONGEST_WAIT_MS, 500);
  }
}
