// What each process measures of its lanes' time, for the status to say what sets the pace.

export const RATE_LIMITS = [
  'maxSourceRowsPerSecond',
  'maxSourceMegabytesPerSecond',
  'maxTargetMegabytesPerSecond',
  'maxRuPerSecond',
] as const;
export type RateLimitName = (typeof RATE_LIMITS)[number];

export type ClusterRole = 'source' | 'target';

/** What a lane can wait for: an answer, its part of a Cosmos DB table's request units, or a limit of the user's. */
export type Wait = ClusterRole | 'budget' | RateLimitName;

type Amount =
  // The time in which any lane was at work here, and the process's load multiplied by it.
  | 'seconds'
  | 'busySeconds'
  | 'coreSeconds'
  | 'idleCoreSeconds'
  // The time of all lanes together, and its parts.
  | 'laneSeconds'
  | Wait
  // How long requests took in all, and how much of that the distance alone accounts for.
  | `${ClusterRole}RequestSeconds`
  | `${ClusterRole}DistanceSeconds`
  // The time in which the process only waited for the rest of an answer.
  | `${ClusterRole}ArrivalSeconds`
  | `${ClusterRole}Bytes`;

/** Sums in which older measurements count for less and less. One that is left out is zero. */
export type PaceAmounts = Partial<Record<Amount, number>>;

export interface PaceSample {
  amounts: PaceAmounts;
  allowedCores: number;
  /** Of each side that is far, or whose line has been found full. */
  roundTripMs: Partial<Record<ClusterRole, number>>;
}

export function addAmounts(sum: PaceAmounts, more: PaceAmounts, weight = 1): PaceAmounts {
  for (const [name, amount] of Object.entries(more) as [Amount, number][])
    sum[name] = (sum[name] ?? 0) + weight * amount;
  return sum;
}
