// What `check` and `plan` print.

import type { CheckReport, TrialResult } from '../../model/check.js';
import type { Forecast, TableForecast } from '../../model/status-schema.js';
import { formatCount } from '../../presentation/format.js';
import { describeCost } from '../../presentation/sentences.js';
import { forecastTable, trialsTable } from '../../presentation/tables.js';
import { layOut } from './table.js';

function explain(heading: string, results: TrialResult[], field: 'fallback' | 'consequence'): string[] {
  const lines = results
    .filter((result) => result[field] !== undefined)
    .flatMap((result) => [
      `  ${result.name}: ${result[field]}`,
      ...(result.refusal ? [`    It said: ${result.refusal}`] : []),
    ]);
  return lines.length > 0 ? [`${heading}:`, ...lines, ''] : [];
}

export function describeCheck({ statements, types, ok }: CheckReport): string[] {
  const all = [...statements, ...types];
  return [
    ...layOut(trialsTable('Statement', statements)),
    ...layOut(trialsTable('Type', types)),
    ...explain('Fallbacks that apply', all, 'fallback'),
    ...explain('Without a fallback', all, 'consequence'),
    `${ok ? 'Everything works or has a fallback.' : 'Some of it has no fallback.'} Plans and migrations on this store use these findings.`,
  ];
}

function section(heading: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : [`${heading}:`, ...lines.map((line) => `  ${line}`), ''];
}

function describePartitions({ targetName, physicalPartitions = 1, finalRuPerPartition }: TableForecast): string[] {
  if (physicalPartitions === 1) return [];
  return [`${targetName}: ${physicalPartitions}, each left with ${formatCount(finalRuPerPartition!)} RU/s`];
}

export function describeForecast(forecast: Forecast): string[] {
  const { tables, ddl, cost, blockers, warnings, assumptions } = forecast;
  return [
    ...layOut(forecastTable(forecast)),
    ...(cost ? [describeCost(cost), ''] : []),
    ...section('Physical partitions', tables.flatMap(describePartitions)),
    ...section(
      'It would run on the target',
      ddl.map((cql) => `${cql};`),
    ),
    ...section('Assumptions (~ marks an estimate)', assumptions),
    ...section('Warnings', warnings),
    ...section('Blockers', blockers),
    blockers.length > 0
      ? 'migrate would stop before writing anything.'
      : 'Nothing blocks this migration, and nothing was changed.',
  ];
}
