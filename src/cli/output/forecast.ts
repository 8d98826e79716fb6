import type { Forecast, TableForecast } from '../../model/status-schema.js';
import { formatCount } from '../../presentation/format.js';
import { describeCost } from '../../presentation/sentences.js';
import { forecastTable } from '../../presentation/tables.js';
import { layOut } from './table.js';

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
