// What the command line, the dashboard and the report all say in the same words.

import type {
  ClusterIdentity,
  Forecast,
  MigrationStatus,
  Preview,
  RestartCause,
  Scan,
  Verification,
} from '../model/status-schema.js';
import { counted, formatCount, formatSeconds } from './format.js';

/** Says, before a new migration writes, which cluster is which. */
export function describePreview({ source, target, tableCount }: Preview): string {
  const placeOf = ({ name, address }: Preview['target'] & object): string =>
    address.startsWith(`${name}:`) ? address : `"${name}" at ${address}`;
  if (!source) return `Reading files, and writing to ${placeOf(target!)}.`;
  return `Reading ${counted(tableCount, 'table')} from ${placeOf(source)}, and writing to ${placeOf(target!)}.`;
}

export function describeDirection({ source, target, clusterNames }: MigrationStatus): string {
  const named = (connection: string, cluster?: string): string =>
    cluster && !connection.includes(cluster) ? `${connection} ("${cluster}")` : connection;
  return `Reading from ${named(source, clusterNames?.source)}, and writing to ${named(target, clusterNames?.target)}.`;
}

/** Undefined where removing the staged data ends nothing. */
export function describeCleaningRisk({ id, source, state, switchedAt, cleaned }: MigrationStatus): string | undefined {
  if (switchedAt || cleaned) return undefined;
  if (source !== 'files')
    return `${id} has not been cut over. Without its staged data it cannot be synced or cut over, only copied anew.`;
  return state === 'completed'
    ? undefined
    : `The import ${id} has not finished. Without its staged data it cannot be resumed.`;
}

export const RESTART_REASONS: Record<RestartCause, string> = {
  orchestration: 'its orchestration had died',
  process: 'its process had died',
  silence: 'no worker had reported for ten minutes',
  outage: 'a cluster or the store had been away',
};

export function describeScan({ reason, tables, tableCount }: Scan): string {
  const more = tableCount > tables.length ? ` and ${tableCount - tables.length} more` : '';
  return `Read all of ${tables.join(', ')}${more}. ${reason}`;
}

const ALLOWANCES = {
  applicationWritetimes: 'with a writetime of their own on the target, as when an application writes to both sides',
  liftedWritetimes: 'that had to be written above their own writetime',
  delayedExpiries: 'whose expiry is a few seconds off',
} as const;

function describeCluster({ name, hostIds }: ClusterIdentity): string {
  const [node] = hostIds;
  return node
    ? `"${name}" (node ${node.slice(0, 8)}${hostIds.length > 1 ? ` and ${hostIds.length - 1} more` : ''})`
    : name;
}

/** Which clusters a verification compared, when, and how closely. */
export function describeBasis(verification: Verification): string[] {
  const { clusters, startedAt, finishedAt, expiryToleranceSeconds, scans = [] } = verification;
  if (!clusters) return [];
  return [
    `Compared ${describeCluster(clusters.source)} with ${describeCluster(clusters.target)}.`,
    `Rows were read from ${startedAt} to ${finishedAt}. Expiries count as equal within ${expiryToleranceSeconds} seconds.`,
    ...describeProof(verification),
    ...scans.map(describeScan),
  ];
}

function describeProof({ proof, tables }: Verification): string[] {
  if (proof === 'full') return ['The proof is a full verification.'];
  if (proof === 'live')
    return ['The proof is a full verification under dual writes, in which only a difference that lasted counts.'];
  const bases = tables.flatMap(({ restsOn }) => restsOn ?? []);
  if (bases.length === 0) return [];
  const total = (field: 'rowsCompared' | 'changedPartitions'): string =>
    formatCount(bases.reduce((sum, each) => sum + each[field], 0));
  const [since] = bases.map(({ startedAt }) => startedAt).sort();
  return [
    `The proof is the full verification begun at ${since} (rows: ${total('rowsCompared')}), and a comparison of every partition that has changed or differed since (partitions: ${total('changedPartitions')}). The counts are of those partitions.`,
  ];
}

/** Rows that count as equal although their times differ. */
export function describeAllowances({ tables }: Verification): string[] {
  return tables.flatMap((table) =>
    (Object.keys(ALLOWANCES) as (keyof typeof ALLOWANCES)[])
      .filter((allowance) => table[allowance])
      .map((allowance) => `Equal rows of ${table.name} ${ALLOWANCES[allowance]}: ${table[allowance]}.`),
  );
}

export function describeCost({ requestUnits, seconds, priceUsd, ruPerSecond }: Forecast['cost'] & object): string {
  return `About ${formatCount(requestUnits)} RU: ${formatSeconds(seconds)} and USD ${priceUsd.toFixed(2)} at ${formatCount(ruPerSecond)} RU/s for each table.`;
}

export function describeWriteStop({ expectedWriteStop: stop }: MigrationStatus): string[] {
  return stop ? [`Expected write stop: about ${formatSeconds(stop.seconds)}. ${stop.reason}`] : [];
}
