import { displayName } from '../../cql/schema.js';
import { Checkpoint, Turn } from '../../lanes/checkpoint.js';
import { claimUnit, type PassDocuments } from '../../lanes/claim.js';
import { LaneTraffic, type Lines } from '../../lanes/pace-meter.js';
import { Stopped } from '../../lanes/run-monitor.js';
import type { Claim, ClaimInput, PassRef, Step, StepInput, StepResult } from '../../model/messages.js';
import { isAbandoning, type Pass, type PassKind, phaseOf, storedAs } from '../../model/run.js';
import { subtractCounts, type Tally } from '../../model/tally.js';
import { countsOfUnit, type PassStates, type Unit, type UnitState } from '../../model/unit.js';
import type { Sides } from '../../operations/common/operation.js';
import type { PassDefinition } from '../../operations/common/pass.js';
import { PASSES } from '../../operations/operations.js';
import { Shaper } from '../../rows/shaping/shaper.js';
import { textOf } from '../../support/advice.js';
import { PermanentError } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { recordWork, traced } from '../../support/telemetry.js';
import type { ActiveRun } from '../engine/active-run.js';
import type { Engine } from '../engine/engine.js';
import { explainFailure, isPermanent } from '../engine/failures.js';
import { RunAccess } from './unit-access.js';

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
      log('error', 'range failed', {
        migration: input.id,
        table,
        range: failed.range,
        error: input.failure && textOf(input.failure.error),
      });
    }
    return claim;
  });
}

/** The body of every step's activity. It throws only what a retry might cure. */
export async function stepActivity(engine: Engine, step: Step, input: StepInput): Promise<StepResult> {
  try {
    return await engine.within(input, (run) =>
      traced(step, stepAttributes(input), async (): Promise<StepResult> => {
        run.monitor.signal.throwIfAborted();
        const pass = passOf(run, input);
        return pass ? takeStep(run, pass, step, input.unit) : { next: 'stopped' };
      }),
    );
  } catch (error) {
    if (error instanceof Stopped) return { next: 'stopped' };
    if (isPermanent(error)) return { next: 'failed', failure: { error: explainFailure(error), permanent: true } };
    throw error;
  }
}

export function stepAttributes({ id, unit }: StepInput): Record<string, string | number> {
  return { migration: id, table: unit.table, range: unit.range };
}

/** A copy of an activity can arrive after its pass has closed. */
function passOf({ monitor }: ActiveRun, input: PassRef): Pass | undefined {
  const run = monitor.record?.run;
  return run?.number === input.run && run.progress.pass?.number === input.pass ? run.progress.pass : undefined;
}

async function takeStep<Kind extends PassKind>(
  run: ActiveRun,
  pass: Pass & { kind: Kind },
  step: Step,
  unit: Unit,
): Promise<StepResult> {
  const { files, monitor, heartbeat, findings } = run;
  const [table, sides] = await Promise.all([run.table(pass.number, unit.table), run.sides()]);
  const name = displayName(table.source);
  if (!isAbandoning(pass) && monitor.record.excluded.includes(name)) throw new PermanentError('The table is left out');

  const { newState, steps }: PassDefinition<PassStates[Kind]> = PASSES[pass.kind as Kind];
  const checkpoint = await Checkpoint.open(
    files.unit<PassStates[Kind]>(storedAs(pass), unit),
    newState(),
    monitor.signal,
  );
  const stopFollowing = heartbeat.follow(workCollector(checkpoint, files.id, name, pass));
  const traffic = new LaneTraffic();
  const stopWatching = run.pace.watch(traffic, linesTo(sides));
  try {
    const turn = new Turn(monitor.signal, checkpoint.signal);
    const task = { pass, unit, table, shaper: new Shaper(table), record: monitor.record, files, checkpoint, turn };
    const next = await steps[step]!({ ...task, access: new RunAccess(run, sides, task, traffic) });
    await findings.storeDelays();
    if (sides.target.session.refusesQuorumReads) await findings.noteWeakReads();
    if (next === 'done') checkpoint.state.finishedIn = monitor.run;
    return { next };
  } finally {
    stopWatching();
    stopFollowing();
    await checkpoint.close();
  }
}

function linesTo({ source, target }: Sides): Lines {
  // An import takes its schema from the target.
  return { source: source.schemaSession === target.session ? undefined : source.schemaSession, target: target.session };
}

/** Gives the work that a unit has done since the last call, and sends it to the metrics. */
function workCollector(checkpoint: Checkpoint<UnitState>, migration: string, table: string, pass: Pass): () => Tally {
  const total = (): Tally => countsOfUnit({ counts: checkpoint.counts, chunks: checkpoint.state.chunks });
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
