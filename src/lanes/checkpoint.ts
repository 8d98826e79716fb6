import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { sumCounts, type Tally, withoutZeros } from '../model/tally.js';
import type { Checkpointed, Lease } from '../model/unit.js';
import type { Document } from '../store/document.js';
import { KeyedQueue } from '../support/concurrency.js';
import { isProcessAlive, isThisProcess, THIS_PROCESS } from '../support/process-id.js';
import { sleep } from '../support/time.js';

const LEASE_MS = 20_000;
// Covers the clocks of two machines.
const LEASE_MARGIN_MS = 5000;
const SAVE_EVERY_MS = 2000;
const WAIT_FOR_LEASE_MS = 100;

const holdersHere = new Set<string>();

function isHeld(lease: Lease | undefined): boolean {
  if (!lease || Date.now() > lease.until) return false;
  return isThisProcess(lease.process) ? holdersHere.has(lease.holder) : isProcessAlive(lease.process) !== false;
}

/**
 * A unit's state, under a lease. Any activity may be delivered twice: the second waits here, and then finds done
 * what the first did. The state is saved every two seconds, so it must be consistent at every `await`.
 */
export class Checkpoint<State extends Checkpointed> {
  /** The unit's own counts, which requests add to as they happen. */
  readonly counts: Tally;
  /** Runs as a save begins. It may bring `state` up to date, and return work that must be stored ahead of it. */
  beforeSave?: () => Promise<void> | undefined;

  private readonly saves = new KeyedQueue();
  private readonly lost = new AbortController();
  private readonly timer: NodeJS.Timeout;
  private pendingSaves = 0;
  private leaseMs = LEASE_MS;

  private constructor(
    private readonly document: Document<State>,
    readonly state: State,
    /** True when no activity has opened it before. */
    readonly isNew: boolean,
    private version: string,
    private lease: Lease,
  ) {
    this.counts = sumCounts(state.counts);
    this.timer = setInterval(() => {
      // A save that fails here is made again by the next one, and the last one's failure is the activity's.
      if (this.pendingSaves === 0) this.save().catch(() => undefined);
    }, SAVE_EVERY_MS);
  }

  static async open<State extends Checkpointed>(
    document: Document<State>,
    initial: State,
    signal: AbortSignal,
  ): Promise<Checkpoint<State>> {
    const holder = randomUUID();
    holdersHere.add(holder);
    try {
      for (;;) {
        const current = await document.readVersioned();
        if (current?.value.lease?.holder !== holder && isHeld(current?.value.lease)) {
          await sleep(WAIT_FOR_LEASE_MS, signal);
          continue;
        }
        const state = current?.value ?? initial;
        const lease = { holder, process: THIS_PROCESS, until: Date.now() + LEASE_MS };
        const version = await document.replace({ ...state, lease }, current?.version);
        if (version) return new Checkpoint(document, state, !current, version, lease);
      }
    } catch (error) {
      holdersHere.delete(holder);
      throw error;
    }
  }

  /** Aborts when another activity has taken the unit over. */
  get signal(): AbortSignal {
    return this.lost.signal;
  }

  /** Makes a successor wait this much longer, so that no request which is sent under the lease can outlive it. */
  async coverRequestsOf(milliseconds: number): Promise<void> {
    if (this.leaseMs >= LEASE_MS + milliseconds) return;
    this.leaseMs = LEASE_MS + milliseconds;
    await this.save();
  }

  assertExclusive(): void {
    this.signal.throwIfAborted();
    const coveredMs = this.leaseMs - LEASE_MS;
    if (Date.now() > this.lease.until - coveredMs - LEASE_MARGIN_MS)
      throw new Error('The store has not taken a checkpoint for too long; check that it is reachable and has room');
  }

  async save(releases = false): Promise<void> {
    this.pendingSaves++;
    try {
      await this.saves.run('save', () => this.write(releases));
    } finally {
      this.pendingSaves--;
    }
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    try {
      await this.save(true);
    } finally {
      holdersHere.delete(this.lease.holder);
    }
  }

  private async write(releases: boolean): Promise<void> {
    this.signal.throwIfAborted();
    const goesFirst = this.beforeSave?.();
    const lease = { ...this.lease, until: releases ? 0 : Date.now() + this.leaseMs };
    const state = structuredClone({ ...this.state, counts: withoutZeros(this.counts), lease });
    await goesFirst;

    let version = await this.document.replace(state, this.version);
    if (!version) {
      // An earlier save may have been stored although it reported a failure.
      const current = await this.document.readVersioned();
      if (current?.value.lease?.holder === lease.holder) version = await this.document.replace(state, current.version);
    }
    if (!version) {
      this.lost.abort(new Error('Another worker has taken over this range'));
      throw this.signal.reason;
    }
    this.version = version;
    this.lease = lease;
  }
}

// Well inside every plan's function timeout.
const TURN_MS = 60_000;

/** One activity's time on a unit. */
export class Turn {
  /** Aborts when the run stops, or another activity takes the unit over. */
  readonly signal: AbortSignal;
  private readonly startedAt = Date.now();

  constructor(...signals: AbortSignal[]) {
    this.signal = AbortSignal.any(signals);
    setMaxListeners(0, this.signal);
  }

  /** True when the activity should save its place and leave the rest to the next. */
  get isOver(): boolean {
    return Date.now() - this.startedAt > TURN_MS;
  }
}
