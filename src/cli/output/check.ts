import type { CheckReport, TrialResult } from '../../model/check.js';
import { trialsTable } from '../../presentation/tables.js';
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
