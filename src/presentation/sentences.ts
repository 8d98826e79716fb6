// What the command line, the dashboard and the report all say in the same words.

import type {
  ClusterIdentity,
  Cutover,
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

const BARE_KEYS = {
  expiredBareRows:
    'that have left the source since they were copied, by an expiry or a delete, and were still on the target',
  leftoverKeys: "that only cqlferry's row marker kept on the target",
  endedKeys: "that only the source has, as cqlferry's row marker has just expired with their cells",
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
    ...describeCrossCheck(verification),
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
    `The proof is the full verification begun at ${since} (rows: ${total('rowsCompared')}), and a comparison of all that has changed or differed since (partitions: ${total('changedPartitions')}). The rows compared now are of those partitions alone.`,
  ];
}

function describeCrossCheck({ crossCheck }: Verification): string[] {
  if (!crossCheck) return [];
  const { rows, tables, readTruncations } = crossCheck;
  const truncations = readTruncations ? ", and read the target's truncations" : '';
  return [
    `A cross-check compared ${counted(rows, 'row')} of ${counted(tables, 'table')}, drawn at random from both sides${truncations}.`,
  ];
}

/** Rows that count as equal although their times differ, and keys with no cell that are counted apart. */
export function describeAllowances({ tables }: Verification): string[] {
  return tables.flatMap((table) => {
    const describe = (subject: string, kinds: Partial<Record<keyof typeof table, string>>): string[] =>
      Object.entries(kinds).flatMap(([field, words]) => {
        const count = table[field as keyof typeof table];
        return count ? [`${subject} of ${table.name} ${words}: ${count}.`] : [];
      });
    return [...describe('Equal rows', ALLOWANCES), ...describe('Keys with no cell', BARE_KEYS)];
  });
}

/** What a cut-over could not tell from a delete. */
export function describeExpiredRows({ expiredRows }: Pick<Cutover, 'expiredRows'>): string[] {
  if (!expiredRows) return [];
  return [
    `Rows with no cell that left tables whose rows can expire, and did not count as changes: ${formatCount(expiredRows)}. CQL does not show whether such a row expired or was deleted, so a writer that only deletes them would not have been noticed.`,
  ];
}

export function describeCost({ requestUnits, seconds, priceUsd, ruPerSecond }: Forecast['cost'] & object): string {
  return `About ${formatCount(requestUnits)} RU: ${formatSeconds(seconds)} and USD ${priceUsd.toFixed(2)} at ${formatCount(ruPerSecond)} RU/s for each table.`;
}

export function describeWriteStop({ expectedWriteStop: stop }: MigrationStatus): string[] {
  return stop ? [`Expected write stop: about ${formatSeconds(stop.seconds)}. ${stop.reason}`] : [];
}

/** The tables that a cut-over would read in full. Those with the same reason share a sentence. */
export function describeExpectedScans({ expectedWriteStop: stop }: MigrationStatus): string[] {
  const { scans = [], scanCount = 0 } = stop ?? {};
  const tablesByAdvice = new Map<string, string[]>();
  for (const { table, rows, seconds, reason, cure } of scans) {
    const advice = `${reason} ${cure}`;
    const cost = `${table} (${counted(rows, 'row')}, ${formatSeconds(seconds)})`;
    tablesByAdvice.set(advice, [...(tablesByAdvice.get(advice) ?? []), cost]);
  }
  const more = scanCount - scans.length;
  return [
    ...Array.from(tablesByAdvice, ([advice, tables]) => `It would read all of ${tables.join(', ')}. ${advice}`),
    ...(more > 0 ? [`It would also read all of ${counted(more, 'smaller table')}.`] : []),
  ];
}

export function describePace({ pace }: MigrationStatus): string[] {
  if (!pace) return [];
  const subjects = {
    source: 'the source',
    line: `the line to the ${pace.side}`,
    machine: 'the machine that runs cqlferry',
    target: 'the target',
    targetOrLine: 'the target or the line to it',
    limit: 'a limit',
    budget: "Cosmos DB's budget",
  };
  return [`The pace is set by ${subjects[pace.setBy]}. ${pace.reason} ${pace.remedy}`];
}
