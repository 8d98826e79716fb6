import type { Demand } from '../../cql/channel.js';

/** The most RU/s that one physical partition serves. */
export const PHYSICAL_PARTITION_RU = 10_000;

// Microsoft's planning figure of about 5.5 RU for 1 KB, and about 50 for 100 KB. Real charges correct them.
const WRITE_BASE_RU = 5;
const WRITE_RU_PER_KB = 0.5;
const READ_RU_PER_ROW = 1;
const LEARNING_RATE = 0.1;

export function nominalWriteCharge(statements: number, bytes: number): number {
  return statements * WRITE_BASE_RU + (WRITE_RU_PER_KB * bytes) / 1024;
}

/** Learns what one table's requests cost, from their `RequestCharge`. */
export class ChargeModel {
  private readonly factors = new Map<string, number>();

  estimate(demand: Demand): number {
    return nominal(demand) * (this.factors.get(classOf(demand)) ?? 1);
  }

  learn(demand: Demand, charge: number): void {
    const observed = charge / nominal(demand);
    const known = this.factors.get(classOf(demand)) ?? observed;
    this.factors.set(classOf(demand), known + (observed - known) * LEARNING_RATE);
  }
}

function nominal({ kind, operations, bytes }: Demand): number {
  return kind === 'write' ? nominalWriteCharge(operations, bytes) : operations * READ_RU_PER_ROW;
}

/** A row costs far less as part of a page than on its own. */
function classOf({ kind, operations }: Demand): string {
  return kind === 'read' && operations > 1 ? 'page' : kind;
}
