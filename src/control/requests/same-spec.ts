import type { MigrationRecord } from '../../model/record.js';
import { advise, pass } from '../../support/advice.js';
import { fingerprint, type ParsedRequest } from './parse-request.js';
import { refuse } from './state-table.js';

const NAMED_AT_MOST = 5;

export function requireSameSpec(record: MigrationRecord, request: ParsedRequest): void {
  // A folder may not tell one letter case from another.
  if (record.id !== request.id) refuse(record, 'already exists with other settings (its id); choose another id');
  const [stored, given] = [record.spec, request.spec].map((spec) => JSON.parse(fingerprint(spec)));
  const differences = differencesIn(stored, given, []);
  if (differences.length === 0) return;
  const fix = advise`choose another id, or ${pass(request.spec.import ? 'import' : 'migrate', 'again')} to start over`;
  if (differences.every((each) => each.startsWith('import.stamps')))
    refuse(
      record,
      advise`already exists with other settings: a file has changed since. To import it as it is now, ${fix}`,
    );
  const named = differences.slice(0, NAMED_AT_MOST).join('; ');
  refuse(record, advise`already exists with other settings: ${named}. Repeat those that it has, ${fix}`);
}

/** Values are shown only at the top, as a filter's may be a cell's. */
function differencesIn(stored: unknown, given: unknown, path: string[]): string[] {
  if (JSON.stringify(stored) === JSON.stringify(given)) return [];
  const isNested = [stored, given].some((each) => typeof each === 'object' && !Array.isArray(each));
  if (!isNested) {
    const show = (value: unknown): string =>
      value === undefined ? 'the default' : JSON.stringify(value).slice(0, 100);
    return [
      path.length > 1 ? `${path.join('.')} differs` : `${path[0]} was ${show(stored)}, and is now ${show(given)}`,
    ];
  }
  const [before, now] = [stored ?? {}, given ?? {}] as Record<string, unknown>[];
  return Object.keys({ ...before, ...now }).flatMap((name) =>
    differencesIn(before![name], now![name], [...path, name]),
  );
}
