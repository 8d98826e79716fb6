import { displayName } from '../../cql/schema.js';
import { Checkpoint } from '../../lanes/checkpoint.js';
import type { PassDocuments } from '../../lanes/claim.js';
import { claimUnit } from '../../lanes/claim.js';
import { Stopped } from '../../lanes/run-monitor.js';
import type { Claim, ClaimInput, PassRef, Step, StepInput, StepResult } from '../../model/messages.js';
import type { Pass } from '../../model/run.js';
import { phaseOf, storedAs } from '../../model/run.js';
import type { Tally } from '../../model/tally.js';
import { subtractCounts, sumCounts } from '../../model/tally.js';
import { PASSES } from '../../operations/operations.js';
import { PermanentError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { recordWork, traced } from '../../support/telemetry.js';
import type { ActiveRun } from '../engine/active-run.js';
import type { Engine } from '../engine/engine.js';
import { describeFailure, isPermanent } from '../engine/failures.js';
import { openUnitTools } from './unit-tools.js';

export function claimActivity(engine: Engine, input: ClaimInput): Promise<Claim> {
  return engine.within(input, async (run): Promise<Claim> => {
    const { files, monitor } = run;
    const pass = passOf(run, input);
    if (!pass) return { kind: 'done' };
    const documents: PassDocuments = {
      ...files.boardDocuments(pass.number),
      unit: (unit) => files.unit(storedAs(pass), unit),
    };
    const { claim, failed } = await claimUnit(documents, PASSES[pass.kind], input, monitor.signal);
    if (failed) {
      const table = displayName((await run.table(pass.number, failed.table)).source);
      log('error', 'range failed', { migration: input.id, table, range: failed.range, error: input.failure?.error });
    }
    return claim;
  });
}

/** The body of every step's activity. It throws only what a retry might cure. */
export async function stepActivity(engine: Engine, step: Step, input: StepInput): Promise<StepResult> {
  try {
    const attributes = { migration: input.id, table: input.unit.table, range: input.unit.range };
    return await engine.within(input, (run) => traced(step, attributes, () => takeStep(run, step, input)));
  } catch (error) {
    if (error instanceof Stopped) return { next: 'stopped' };
    if (isPermanent(error)) return { next: 'failed', failure: { error: describeFailure(error), permanent: true } };
    throw error;
  }
}

/** A copy of an activity can arrive after its pass has closed. */
function passOf({ monitor }: ActiveRun, input: PassRef): Pass | undefined {
  const run = monitor.record?.run;
  return run?.number === input.run && run.progress.pass?.number === input.pass ? run.progress.pass : undefined;
}

async function takeStep(run: ActiveRun, step: Step, input: StepInput): Promise<StepResult> {
  const { files, monitor, heartbeat, findings } = run;
  const { unit } = input;
  monitor.signal.throwIfAborted();
  const pass = passOf(run, input);
  if (!pass) return { next: 'stopped' };
  const [table, sides] = await Promise.all([run.table(pass.number, unit.table), run.sides()]);
  const name = displayName(table.source);
  if (pass.settles === undefined && monitor.record.excluded.includes(name))
    throw new PermanentError('The table is left out');

  const checkpoint = await Checkpoint.open(
    files.unit(storedAs(pass), unit),
    { chunks: [], counts: {} },
    monitor.signal,
  );
  const stopFollowing = heartbeat.follow(workCollector(checkpoint, files.id, name, pass));
  try {
    const next = await PASSES[pass.kind].steps[step]!(openUnitTools(run, { ...sides, pass, unit, table, checkpoint }));
    await findings.storeDelays();
    if (sides.target.session.refusesQuorumReads) await findings.noteWeakReads();
    if (next === 'done') checkpoint.state.finishedIn = monitor.run;
    return { next };
  } finally {
    stopFollowing();
    await checkpoint.close();
  }
}

/** Gives the work that a unit has done since the last call, and sends it to the metrics. */
function workCollector(checkpoint: Checkpoint, migration: string, table: string, pass: Pass): () => Tally {
  const total = (): Tally => sumCounts(checkpoint.counts, ...checkpoint.state.chunks.map((chunk) => chunk.counts));
  let collected = total();
  return () => {
    const before = collected;
    collected = total();
    const work = subtractCounts(collected, before);
    // Retrying rejected rows takes them off the count.
    for (const counter of Object.keys(work) as (keyof Tally)[]) work[counter] = Math.max(0, work[counter]);
    recordWork(migration, table, phaseOf(pass), work);
    return work;
  };
}
