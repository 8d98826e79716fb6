// Each case lists the passes that a request must go through, in order, with what each of them finds.
import { describe, expect, test } from 'vitest';
import { ID, PlayedMigration, UNIT_ENDINGS } from '../control/played-migration.js';

const found = (kind, counts) => ({ kind, ending: { counts: { [kind]: counts } } });
const interrupted = (pass, minutes) => ({ ...pass, interruptedAfterMs: minutes * 60_000 });

const COPY = found('copy', { rowsRead: 100, rowsWritten: 100 });
const QUIET = found('scan', { snapshotRows: 100 });
const CHANGES = [found('scan', { updates: 1, snapshotRows: 100 }), found('apply', { updates: 1 })];
const REJECTS = [found('scan', { updates: 1, snapshotRows: 100 }), found('apply', { rowsRejected: 1 })];
const EMPTIED = found('scan', { deletes: 100, snapshotRows: 100 });
const UNREADABLE = { kind: 'scan', ending: UNIT_ENDINGS.outage };
const EQUAL = found('verify', { rowsCompared: 100, rowsOnTarget: 100 });
const DIFFERS = found('verify', { rowsCompared: 100, rowsOnTarget: 99, missing: 1 });
const REPAIRS = [DIFFERS, found('repair', { repaired: 1 })];
const CANNOT_REPAIR = [DIFFERS, found('repair', { hidden: 1 })];
const BARE_KEYS = found('verify', { rowsCompared: 100, rowsOnTarget: 103, extra: 3, bareExtra: 3 });
const explained = (counts) => [BARE_KEYS, found('explain', counts)];
// Only a verification that has run for five minutes is continued.
const CONTINUED = interrupted(EQUAL, 10);
const GIVEN_UP = { ...interrupted(EQUAL, 1), isGivenUp: true };

const SAFE = { safe: true, reasons: [] };
const unsafe = (reason) => ({ safe: false, reasons: expect.arrayContaining([expect.stringMatching(reason)]) });

/** Gives the kind of the next pass whose lanes are due, or undefined once the run has ended. */
async function nextPass(played) {
  while (played.flow && !played.flow.pass) await played.step();
  return played.flow && (await played.record()).run.progress.pass.kind;
}

async function pauseAndResume(played, ranMs) {
  await played.files.updateRun(played.flow.input.run, ({ run }) => {
    run.progress.verification.startedAt = new Date(Date.now() - ranMs).toISOString();
  });
  await played.migrations.pause(ID);
  expect(await played.runToEnd()).toMatchObject({ state: 'paused' });
  await played.migrations.resume(ID);
}

async function play(played, passes) {
  for (const [place, { kind, ending, interruptedAfterMs, isGivenUp }] of passes.flat().entries()) {
    expect(await nextPass(played), `pass ${place + 1}`).toBe(kind);
    if (interruptedAfterMs) await pauseAndResume(played, interruptedAfterMs);
    if (isGivenUp) continue;
    expect(await nextPass(played), `pass ${place + 1}, resumed`).toBe(kind);
    await played.step(ending);
  }
  expect(await nextPass(played), 'a pass after the last').toBeUndefined();
  return played.migrations.status(ID);
}

async function started(request = {}) {
  const played = new PlayedMigration();
  const sides = { source: 'cassandra://old', target: 'cassandra://new', keyspaces: ['k'] };
  await played.migrations.start({ id: ID, ...sides, ...request });
  return played;
}

async function copied() {
  const played = await started();
  await play(played, [COPY]);
  return played;
}

describe('a cut-over with the writes stopped', () => {
  test.each([
    ['verifies after a quiet cycle', [QUIET, EQUAL], { ...SAFE, cycles: 1 }],
    ['catches up first', [CHANGES, QUIET, EQUAL], { ...SAFE, cycles: 2 }],
    ['allows for writes that were in flight', [CHANGES, CHANGES, QUIET, EQUAL], { ...SAFE, cycles: 3 }],
    ['gives up on a source that keeps changing', [CHANGES, CHANGES, CHANGES], unsafe(/still changing/)],
    ['does not repair what it finds', [QUIET, DIFFERS], unsafe(/differs in 1 rows/)],
    ['stops at a rejected row', [REJECTS], unsafe(/rejected 1 rows/)],
    ['stops at a table that cannot be read', [CHANGES, UNREADABLE], unsafe(/could not be read/)],
    ['stops at the delete guard, and applies nothing', [EMPTIED], unsafe(/would lose 100/)],
    ['follows a continued verification with a cycle', [QUIET, CONTINUED, QUIET], { ...SAFE, cycles: 2 }],
    ['keeps what a continued verification found', [QUIET, interrupted(DIFFERS, 10), QUIET], unsafe(/differs/)],
    ['fails if that cycle cannot read', [QUIET, CONTINUED, UNREADABLE], unsafe(/could not be read/)],
    ['verifies anew if that cycle finds changes', [QUIET, CONTINUED, CHANGES, QUIET, EQUAL], { ...SAFE, cycles: 3 }],
    [
      'has one more cycle for those changes, though it has had three',
      [CHANGES, CHANGES, QUIET, CONTINUED, CHANGES, QUIET, EQUAL],
      { ...SAFE, cycles: 5 },
    ],
    ['has no second one', [CHANGES, CHANGES, QUIET, CONTINUED, CHANGES, CHANGES], unsafe(/still changing/)],
    [
      'rests on the later of two continued verifications',
      [QUIET, CONTINUED, CHANGES, QUIET, interrupted(DIFFERS, 10), QUIET],
      unsafe(/differs/),
    ],
    ['starts over after a short verification', [CHANGES, QUIET, GIVEN_UP, QUIET, EQUAL], { ...SAFE, cycles: 1 }],
  ])('%s', async (_, passes, verdict) => {
    const played = await copied();
    await played.migrations.cutover(ID, {});
    expect(await play(played, passes)).toMatchObject({ exitCode: verdict.safe ? 0 : 1, cutover: verdict });
  });

  test('counts none of the cycles before it as its own', async () => {
    const played = await copied();
    await played.migrations.sync(ID, {});
    await play(played, [QUIET]);
    await played.migrations.cutover(ID, {});
    expect(await play(played, [CHANGES, QUIET, EQUAL])).toMatchObject({ cutover: { ...SAFE, cycles: 2 } });
  });

  test('finishes the apply of a sync that it takes over from, and then has all its own cycles', async () => {
    const played = await copied();
    await played.migrations.sync(ID, {});
    await nextPass(played);
    await played.step(CHANGES[0].ending);
    await nextPass(played);
    await played.migrations.cutover(ID, {});
    const status = await play(played, [CHANGES[1], CHANGES, CHANGES, QUIET, EQUAL]);
    expect(status).toMatchObject({ cutover: { ...SAFE, cycles: 3 } });
  });
});

describe('bare keys that only the target has', () => {
  const REPAIRING = { repair: true, deleteExtra: true };
  const INTERRUPTED = [BARE_KEYS, interrupted(found('explain', { leftoverKeys: 3 }), 10)];

  // biome-ignore format: a table
  test.each([
    ['are counted apart once explained', {}, explained({ leftoverKeys: 2, expiredBareRows: 1 }), { extra: 0, leftoverKeys: 2, expiredBareRows: 1 }, 0],
    ['also across an interruption', {}, INTERRUPTED, { extra: 0, leftoverKeys: 3 }, 0],
    ['stay differences if not', {}, explained({ leftoverKeys: 2, extra: 1 }), { extra: 1, leftoverKeys: 2 }, 1],
    ['or if the pass never came to them', {}, explained({ leftoverKeys: 2 }), { extra: 1, leftoverKeys: 2 }, 1],
    ['or if it failed for good', {}, [BARE_KEYS, { kind: 'explain', ending: UNIT_ENDINGS.refused }], { extra: 3 }, 1],
    ['a key that was listed twice does not explain another', {}, explained({ leftoverKeys: 3, extra: 1 }), { extra: 1, leftoverKeys: 2 }, 1],
    ['are removed when asked', REPAIRING, [...explained({ leftoverKeys: 3 }), found('repair', { extraDeleted: 3 })], { extra: 0, leftoverKeys: 3 }, 0],
    ['one that outlasts its removal is a difference', REPAIRING, [...explained({ leftoverKeys: 3 }), found('repair', { extraDeleted: 2, hidden: 1 })], { extra: 1, leftoverKeys: 2 }, 1],
  ])('%s', async (_, options, passes, table, exitCode) => {
    const played = await copied();
    await played.migrations.verify(ID, options);
    expect(await play(played, passes)).toMatchObject({ exitCode, verification: { tables: [table] } });
  });
});

describe('a live cut-over', () => {
  test.concurrent.for([
    ['passes on a verification that finds nothing', [EQUAL], { ...SAFE, verifications: 1 }],
    ['looks again after a repair', [REPAIRS, EQUAL], { ...SAFE, verifications: 2 }],
    ['repairs twice, and then only looks', [REPAIRS, REPAIRS, DIFFERS], { ...unsafe(/differs/), verifications: 3 }],
    ['stops at a row that it cannot repair', [CANNOT_REPAIR], { ...unsafe(/differs/), verifications: 1 }],
    ['does not rest on a continued verification', [CONTINUED, EQUAL], { ...SAFE, verifications: 2 }],
    ['nor on one that follows a repair', [REPAIRS, CONTINUED, EQUAL], { ...SAFE, verifications: 3 }],
  ])('%s', async ([, passes, verdict]) => {
    const played = await copied();
    await played.migrations.cutover(ID, { live: true });
    expect(await play(played, passes)).toMatchObject({ cutover: { ...verdict, cycles: 0, proof: 'live' } });
  });
});

test.each([
  ['migrate', {}, [COPY], 0],
  ['migrate', { verify: true }, [COPY, EQUAL], 0],
  ['migrate', { verify: true }, [COPY, DIFFERS], 1],
  ['migrate', { verify: true }, [COPY, CONTINUED], 0],
  ['migrate', { verify: true }, [COPY, GIVEN_UP, EQUAL], 0],
  ['migrate', { verify: true }, [{ kind: 'copy', ending: UNIT_ENDINGS.refused }], 3],
  ['sync', {}, [QUIET], 0],
  ['sync', {}, [CHANGES], 0],
  ['sync', {}, [REJECTS], 1],
  ['sync', {}, [EMPTIED], 3],
  ['sync', { dryRun: true }, [CHANGES[0]], 0],
  ['verify', {}, [DIFFERS], 1],
  ['verify', { repair: true }, [EQUAL], 0],
  ['verify', { repair: true }, [REPAIRS], 0],
  ['verify', { repair: true }, [CANNOT_REPAIR], 1],
])('%s with %j goes through its passes (case %#)', async (request, options, passes, exitCode) => {
  const played = request === 'migrate' ? await started(options) : await copied();
  if (request !== 'migrate') await played.migrations[request](ID, options);
  expect(await play(played, passes)).toMatchObject({ exitCode });
});
