import fc from 'fast-check';
import { expect, test } from 'vitest';
import { migrationStateOf, OPEN_PASS_TABLE, STATE_TABLE } from '../../src/control/requests/state-table.js';
import { ConflictError } from '../../src/support/errors.js';
import { ID, PlayedMigration, UNIT_ENDINGS } from './played-migration.js';

const SPECS = [
  { source: 'a', keyspaces: ['k'] },
  { source: 'a', keyspaces: ['k'], syncEvery: '1h', verify: true },
  { tables: ['k.t'], import: { files: ['store:rows.csv'] } },
];

const REQUESTS = [
  ...['resume', 'resume', 'pause', 'pause', 'cancel', 'repin', 'verify', 'sync', 'cutover'].map((name) => [name]),
  ['verify', { repair: true }],
  ['verify', { repair: true, afterCutover: true }],
  ['sync', { deletes: false }],
  ['sync', { dryRun: true }],
  ['sync', { afterCutover: true }],
  ['cutover', { afterCutover: true }],
];

const pick = (choices) => fc.noBias(fc.constantFrom(...choices));
const move = fc.oneof(
  {
    weight: 20,
    arbitrary: fc.record({
      ending: pick(['clean', 'clean', 'busy', 'busy', 'busy', 'refused', 'outage']),
      steps: pick([1, 2, 3, 9]),
    }),
  },
  { weight: 20, arbitrary: fc.record({ request: pick(REQUESTS) }) },
  { weight: 3, arbitrary: fc.constant({ kills: true }) },
  { weight: 2, arbitrary: fc.constant({ startsAgain: true }) },
  { weight: 1, arbitrary: pick([{ request: ['clean'] }, { request: ['askForRemoval', 'staged'] }]) },
);

/** False when the state forbids the request. Any other failure is the test's. */
function tried(asking) {
  return asking.then(
    () => true,
    (error) => (error instanceof ConflictError ? false : Promise.reject(error)),
  );
}

function writes({ kind, settles }) {
  return ['copy', 'apply', 'repair'].includes(kind) && settles === undefined;
}

/** What must hold between any two records, whatever came between them. */
function checkStep(before, after) {
  const [was, now] = [before.run, after.run];
  const same = now.number === was.number ? now : after.endedRuns.find(({ number }) => number === was.number);
  if (!before.planned) return;
  expect(same.request?.kind ?? same.operation).toBe(was.request.kind);
  if (same.request) expect(same.request).toEqual(was.request);
  if (was.result) expect(same.result).toEqual(was.result);

  const { cycle, pass } = now.progress;
  if (cycle && cycle.number === was.progress.cycle?.number) expect(cycle.options).toEqual(was.progress.cycle.options);
  if (after.switchedAt && !now.result && pass && writes(pass)) expect(now.request.options?.afterCutover).toBe(true);
  const open = was.progress.pass;
  const leavesSnapshotUntrue =
    now.number !== was.number && open?.kind !== 'copy' && open && (writes(open) || open.settles);
  if (leavesSnapshotUntrue) expect(pass?.settles ?? pass?.number).toBe(open.settles ?? open.number);
}

/** With no more faults: a cut-over passes wherever the staged data is still there, and anything else can be ended. */
async function checkWayOut(played) {
  const { migrations } = played;
  await played.runToEnd();
  if ((await played.record()).removing) await migrations.clean(ID);
  if (await tried(migrations.resume(ID))) await played.runToEnd();
  const state = migrationStateOf(await played.settledRecord(), true);
  if (state === 'ready') {
    await migrations.cutover(ID, { afterCutover: true });
    expect(await played.runToEnd()).toMatchObject({ exitCode: 0, cutover: { safe: true } });
    return;
  }
  expect(['abandoned', 'imported', 'cleaned']).toContain(state);
  await tried(migrations.cancel(ID));
  expect(['completed', 'cancelled']).toContain((await migrations.status(ID)).state);
}

test('from every state that requests, faults and kills can reach, a migration can finish or has been cancelled', async () => {
  const seen = { states: new Set(), openPasses: new Set() };
  const moves = fc.array(move, { minLength: 10, maxLength: 50, size: 'max' });
  const property = fc.asyncProperty(pick(SPECS), moves, async (spec, chosen) => {
    const played = new PlayedMigration();
    const start = () => played.migrations.start({ id: ID, target: 'b', ...spec });
    await start();
    for (const { ending, steps = 0, request, kills, startsAgain } of chosen) {
      const before = await played.record();
      for (let step = 0; step < steps; step++) await played.step(UNIT_ENDINGS[ending]);
      if (kills) played.kill();
      if (startsAgain) await tried(start());
      if (request) await tried(played.migrations[request[0]](ID, request[1]));
      const after = await played.record();
      checkStep(before, after);
      seen.states.add(migrationStateOf(after));
      if (after.run.number !== before.run.number) seen.openPasses.add(before.run.progress.pass?.kind);
    }
    await checkWayOut(played);
    await played.engine.close();
  });
  await fc.assert(property, {
    seed: Number(process.env.CQLFERRY_TEST_SEED ?? 1),
    numRuns: Number(process.env.CQLFERRY_TEST_RUNS ?? 350),
  });
  expect([...seen.states].sort()).toEqual(Object.keys(STATE_TABLE).sort());
  // The played table neither grows nor has another order on the target.
  expect(Object.keys(OPEN_PASS_TABLE).filter((kind) => !seen.openPasses.has(kind))).toEqual(['digest', 'split']);
});
