import type { LineState } from '../cql/line.js';
import { addAmounts, type ClusterRole, type PaceAmounts, type PaceSample, type Wait } from '../model/pace.js';
import { allowedCores, LoadMeter } from '../support/machine.js';
import type { RateLimits, Traffic } from './rate-limits.js';

const LOOK_EVERY_MS = 100;
const MEMORY_SECONDS = 5;
const ROLES = ['source', 'target'] as const;

/** One step's requests. */
export class LaneTraffic {
  readonly source: Traffic = { held: 0, sent: 0, answers: 0, answerMs: 0 };
  readonly target: Traffic = { held: 0, sent: 0, answers: 0, answerMs: 0 };
  /** Whether a throttle has shown where the table's request units end. */
  isBudgetKnown = (): boolean => false;
}

/** The way to each side. An import has none to its source. */
export type Lines = Partial<Record<ClusterRole, { lineState(): LineState }>>;

/** Looks ten times a second at what this process's lanes wait for, which costs a request no more than a count. */
export class PaceMeter {
  private readonly lanes = new Set<LaneTraffic>();
  private lines: Lines = {};
  private readonly lineStates: Partial<Record<ClusterRole, LineState>> = {};
  private load?: LoadMeter;
  private timer?: NodeJS.Timeout;
  private lookedAt = 0;
  private takenAt = 0;
  private fresh: PaceAmounts = {};
  private amounts: PaceAmounts = {};

  constructor(private readonly limits: Pick<RateLimits, 'holdingBack'>) {}

  /** Watches a step until the returned function is called. */
  watch(lane: LaneTraffic, lines: Lines): () => void {
    this.lines = lines;
    for (const role of ROLES) this.lineStates[role] ??= lines[role]?.lineState();
    if (!this.load) this.takenAt = performance.now();
    this.load ??= new LoadMeter();
    if (!this.timer) this.lookedAt = performance.now();
    this.timer ??= setInterval(() => this.look(), LOOK_EVERY_MS).unref();
    this.lanes.add(lane);
    return () => {
      this.collectAnswers(lane);
      this.lanes.delete(lane);
    };
  }

  /** What has been measured lately. Undefined before the first step. */
  take(): PaceSample | undefined {
    if (!this.load) return undefined;
    const now = performance.now();
    const elapsed = (now - this.takenAt) / 1000;
    const { busy, cores, idleCores } = this.load.take();
    const { seconds = 0 } = this.fresh;
    this.note({ busySeconds: busy * seconds, coreSeconds: cores * seconds, idleCoreSeconds: idleCores * seconds });
    for (const lane of this.lanes) this.collectAnswers(lane);
    const roundTripMs = this.collectLines();
    this.amounts = addAmounts(this.fresh, this.amounts, Math.exp(-elapsed / MEMORY_SECONDS));
    this.fresh = {};
    this.takenAt = now;
    const rounded = Object.entries(this.amounts).map(([name, amount]) => [name, Math.round(1000 * amount) / 1000]);
    return { amounts: Object.fromEntries(rounded), allowedCores: allowedCores(), roundTripMs };
  }

  private note(amounts: PaceAmounts): void {
    addAmounts(this.fresh, amounts);
  }

  private look(): void {
    if (this.lanes.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
      return;
    }
    const now = performance.now();
    const seconds = (now - this.lookedAt) / 1000;
    this.lookedAt = now;
    this.note({ seconds, laneSeconds: seconds * this.lanes.size });
    for (const lane of this.lanes) {
      const waits = this.waitsOf(lane);
      for (const wait of waits) this.note({ [wait]: seconds / waits.length });
    }
  }

  /** A lane that is held back would be no faster for quicker answers. */
  private waitsOf(lane: LaneTraffic): Wait[] {
    for (const role of ROLES) {
      const limit = lane[role].held > 0 && this.limits.holdingBack(role);
      if (limit) return [limit];
    }
    if (lane.target.held > 0 && lane.isBudgetKnown()) return ['budget'];
    return ROLES.filter((role) => lane[role].held + lane[role].sent > 0);
  }

  private collectAnswers(lane: LaneTraffic): void {
    for (const role of ROLES) {
      const { answers, answerMs } = lane[role];
      const line = this.lineStates[role];
      const distanceMs = line?.isFar ? answers * line.leastRoundTripMs! : 0;
      this.note({ [`${role}RequestSeconds`]: answerMs / 1000, [`${role}DistanceSeconds`]: distanceMs / 1000 });
      Object.assign(lane[role], { answers: 0, answerMs: 0 });
    }
  }

  private collectLines(): PaceSample['roundTripMs'] {
    const roundTripMs: PaceSample['roundTripMs'] = {};
    for (const role of ROLES) {
      const [before, now] = [this.lineStates[role], this.lines[role]?.lineState()];
      if (!before || !now) continue;
      this.lineStates[role] = now;
      this.note({
        [`${role}ArrivalSeconds`]: (now.waitedMs - before.waitedMs) / 1000,
        [`${role}Bytes`]: now.bytesSent + now.bytesReceived - before.bytesSent - before.bytesReceived,
      });
      if (now.isFar || now.isNarrow) roundTripMs[role] = Math.round(now.leastRoundTripMs ?? 0);
    }
    return roundTripMs;
  }
}
