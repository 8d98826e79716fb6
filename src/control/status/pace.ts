import { WORKER_TIMEOUT_MS, type Workers } from '../../lanes/workers.js';
import {
  addAmounts,
  type ClusterRole,
  type PaceAmounts,
  type PaceSample,
  RATE_LIMITS,
  type RateLimitName,
} from '../../model/pace.js';
import { laneCount, type MigrationRecord } from '../../model/record.js';
import { MAX_WORKERS } from '../../model/spec.js';
import type { Pace } from '../../model/status-schema.js';
import { type Advised, advise, type Message, option } from '../../support/advice.js';
import { FULLY_BUSY, spareCores, USEFUL_PART_OF_A_CORE } from '../../support/machine.js';
import { sumOf } from '../../support/sum.js';

const FEWEST_SECONDS = 2.5;
const MOST = 0.5;
const OPTIONS = {
  maxSourceRowsPerSecond: 'max-source-rows-per-second',
  maxSourceMegabytesPerSecond: 'max-source-megabytes-per-second',
  maxTargetMegabytesPerSecond: 'max-target-megabytes-per-second',
  maxRuPerSecond: 'max-ru-per-second',
} as const satisfies Record<RateLimitName, string>;

export interface PaceSetting {
  limits: MigrationRecord['limits'];
  /** False in Azure, where each process has an instance of its own. */
  isOnOneMachine: boolean;
}

type Finding = Omit<Advised<Pace>, 'processes'>;

/** What the processes of a run have measured, together. */
class Measured {
  private readonly amounts: PaceAmounts = {};

  constructor(readonly samples: PaceSample[]) {
    for (const { amounts } of samples) addAmounts(this.amounts, amounts);
  }

  ratio(part: keyof PaceAmounts, whole: keyof PaceAmounts): number {
    return (this.amounts[part] ?? 0) / (this.amounts[whole] || Number.POSITIVE_INFINITY);
  }

  /** An amount for each second, over all processes. */
  rate(amount: keyof PaceAmounts): number {
    return this.ratio(amount, 'seconds') * this.samples.length;
  }

  roundTripMs(role: ClusterRole): number | undefined {
    return this.samples.find(({ roundTripMs }) => role in roundTripMs)?.roundTripMs[role];
  }
}

export function paceOf({ run, limits }: MigrationRecord, workers: Workers | undefined): Advised<Pace> | undefined {
  const present = Object.values(workers?.present ?? {});
  const current = present.filter((each) => each.run === run.number && Date.now() - each.seenAt < WORKER_TIMEOUT_MS);
  return judgePace(
    current.flatMap(({ pace }) => pace ?? []),
    { limits, isOnOneMachine: run.owner.process !== undefined },
  );
}

/** Undefined until enough has been measured, and where no one thing takes most of the time. */
export function judgePace(all: PaceSample[], setting: PaceSetting): Advised<Pace> | undefined {
  const samples = all.filter(({ amounts }) => (amounts.seconds ?? 0) >= FEWEST_SECONDS);
  if (samples.length === 0) return undefined;
  const measured = new Measured(samples);
  // A process that is full reads its answers late, which looks like waiting for them. So it is asked about first.
  const finding =
    limitFinding(measured, setting) ?? machineFinding(measured, setting) ?? sideFinding(measured, setting);
  return (
    finding && { ...finding, share: Math.round(100 * Math.min(1, finding.share)) / 100, processes: samples.length }
  );
}

function percent(share: number): string {
  return `${Math.round(100 * Math.min(1, share))}%`;
}

function limitFinding(measured: Measured, { limits }: PaceSetting): Finding | undefined {
  const waits = [...RATE_LIMITS.filter((name) => limits[name]), 'budget' as const];
  const shareOf = (wait: (typeof waits)[number]): number => measured.ratio(wait, 'laneSeconds');
  if (sumOf(waits, shareOf) <= MOST) return undefined;
  const longest = waits.reduce((most, wait) => (shareOf(wait) > shareOf(most) ? wait : most));
  const share = shareOf(longest);
  if (longest === 'budget') {
    const reason = `The target has throttled, and lanes waited for its request units ${percent(share)} of the time.`;
    return {
      setBy: 'budget',
      share,
      reason,
      remedy: 'More throughput on the table would help; the run follows a change by itself.',
    };
  }
  return {
    ...{ setBy: 'limit', limit: longest, share },
    reason: advise`Lanes were held back ${percent(share)} of the time by ${option('limit', OPTIONS[longest], limits[longest]!)}.`,
    remedy: 'A higher limit would help, and applies at once.',
  };
}

function machineFinding(measured: Measured, setting: PaceSetting): Finding | undefined {
  const share = measured.ratio('busySeconds', 'seconds');
  if (share < FULLY_BUSY) return undefined;
  const processes = measured.samples.length;
  const busy = `${processes === 1 ? 'The one process at work was' : `The ${processes} processes at work were`} busy ${percent(share)} of the time`;
  if (!setting.isOnOneMachine)
    return { setBy: 'machine', share, reason: `${busy}.`, remedy: moreLanes('More lanes would bring more instances') };

  const { allowedCores } = measured.samples[0]!;
  const spare = spareCores(measured.ratio('idleCoreSeconds', 'seconds'), measured.rate('coreSeconds'), allowedCores);
  const workers = processes + Math.floor(spare + 1 - USEFUL_PART_OF_A_CORE);
  const reason = `${busy}, with ${spare.toFixed(1)} of ${Number(allowedCores.toFixed(1))} cores to spare.`;
  const remedy =
    workers > processes
      ? advise`More processes would help, as with ${option('migrate', 'workers', Math.min(MAX_WORKERS, workers))}, if there are ranges and lanes for them.`
      : 'More cores would help, or less other work on this machine.';
  return { setBy: 'machine', share, reason, remedy };
}

function sideFinding(measured: Measured, setting: PaceSetting): Finding | undefined {
  const side = (['source', 'target'] as const).find((role) => measured.ratio(role, 'laneSeconds') > MOST);
  if (!side) return undefined;
  const share = measured.ratio(side, 'laneSeconds');
  const waited = `Lanes waited for the ${side}'s answers ${percent(share)} of the time`;
  const carried = `${((8 * measured.rate(`${side}Bytes`)) / 1e6).toFixed(1)} Mbit/s`;
  const roundTripMs = measured.roundTripMs(side);

  if (measured.ratio(`${side}ArrivalSeconds`, 'seconds') > MOST) {
    const reason = `${waited}, which were mostly on their way: the line carried ${carried}.`;
    return { setBy: 'line', side, share, reason, remedy: `A wider line would help, or running nearer to the ${side}.` };
  }
  if (measured.ratio(`${side}DistanceSeconds`, `${side}RequestSeconds`) > MOST) {
    const reason = `${waited}, and the round trip of ${roundTripMs} ms was most of each wait.`;
    return { setBy: 'line', side, share, reason, remedy: `Running nearer to the ${side} would help.` };
  }
  // A write that waits for the line looks just like one that waits for the server.
  if (side === 'target' && roundTripMs !== undefined) {
    const remedy = 'If the line can carry no more than that, a wider one would help, and otherwise a larger target.';
    return { setBy: 'targetOrLine', share, reason: `${waited}, and the line to it carried ${carried}.`, remedy };
  }
  const areAllLanesAtWork = measured.rate('laneSeconds') > laneCount(setting) - 1;
  const remedy =
    side === 'source' && areAllLanesAtWork
      ? moreLanes('If the source has capacity to spare, more lanes would help')
      : `A faster or less busy ${side} would help.`;
  return { setBy: side, share, reason: `${waited}.`, remedy };
}

function moreLanes(benefit: string): Message {
  return advise`${benefit}: raise ${option('limit', 'lanes')}, then pause and resume.`;
}
