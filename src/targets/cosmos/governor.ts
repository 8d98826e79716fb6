import type { Demand } from '../../cql/channel.js';
import { CqlError } from '../../cql/errors.js';
import type { Response } from '../../cql/session.js';
import type { RequestUnitCap } from '../common/target.js';
import { ChargeModel } from './charges.js';
import { Pacer } from './pacer.js';

const MAX_HOT_PARTITIONS = 64;
const HOT_PARTITION_STARTING_SHARE = 0.125;

/** Paces all that this process asks of one table. This is what happens on a 429. */
export class Governor {
  readonly charges = new ChargeModel();
  private readonly tablePacer = new Pacer();
  private readonly partitionPacers = new Map<string, Pacer>();

  /** A hot partition has a pacer of its own, so that its throttles slow nothing else. */
  pacerFor(hotPartition?: string): Pacer {
    if (hotPartition === undefined) return this.tablePacer;
    const pacer =
      this.partitionPacers.get(hotPartition) ?? new Pacer(this.tablePacer.rate * HOT_PARTITION_STARTING_SHARE);
    this.partitionPacers.delete(hotPartition);
    this.partitionPacers.set(hotPartition, pacer);
    if (this.partitionPacers.size > MAX_HOT_PARTITIONS)
      this.partitionPacers.delete(this.partitionPacers.keys().next().value!);
    return pacer;
  }

  async pass(
    demand: Demand,
    send: () => Promise<Response>,
    cap?: RequestUnitCap,
    signal?: AbortSignal,
  ): Promise<Response> {
    const pacer = this.pacerFor(demand.hotPartition);
    const cost = this.charges.estimate(demand);
    await pacer.acquire(cost, signal);
    const { requests = 1 } = demand;
    let charge = 0;
    let accepted = 0;
    let sentAt: number | undefined;
    const noteFailure = (error: unknown, share: number): void => {
      if (!(error instanceof CqlError) || sentAt === undefined) return;
      // With server-side retry, a timeout is how a throttle arrives.
      if (error.kind === 'throttled' || error.kind === 'timeout') pacer.throttled(sentAt, error.retryAfterMs);
      if (error.mayHaveApplied) charge += cost * share;
    };
    try {
      await cap?.limiter.acquire(cost, signal);
      sentAt = performance.now();
      const response = await send();
      accepted = requests - (response.failures?.size ?? 0);
      charge = response.charge ?? (cost * accepted) / requests;
      if (accepted > 0) this.charges.learn(demand, (charge * requests) / accepted);
      for (const failure of response.failures?.values() ?? []) noteFailure(failure, 1 / requests);
      return response;
    } catch (error) {
      noteFailure(error, 1);
      throw error;
    } finally {
      pacer.release(cost, charge, accepted);
      if (sentAt !== undefined) cap?.limiter.adjust(charge - cost);
    }
  }
}
