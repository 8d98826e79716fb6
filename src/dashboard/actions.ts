// What each button of a migration's page sends. Whatever writes or deletes has a question, with its direction.

import type { MigrationStatus } from '../model/status-schema.js';
import { formatSeconds } from '../presentation/format.js';
import { describeCleaningRisk, describeDirection } from '../presentation/sentences.js';
import { LIMITS } from './controls.js';
import type { Filled } from './inputs.js';

export interface ButtonRequest {
  /** After the migration's own path. */
  route: string;
  method?: 'PATCH';
  body?: object;
  question?: string[];
  startsRun?: boolean;
}

export function requestFor(name: string, status: MigrationStatus, filled: Filled): ButtonRequest {
  const { id, source, target, expectedWriteStop } = status;
  const run = (route: string, question: string, body?: object, ...more: (string | undefined)[]): ButtonRequest => {
    const lines = [question, describeDirection(status), ...more].filter((line) => line !== undefined);
    return { route, body, question: lines, startsRun: true };
  };
  const [afterCutover, deleteExtra, live] = ['afterCutover', 'deleteExtra', 'live'].map((box) => filled.isTicked(box));
  const guards = { maxDeletePercent: filled.number('maxDeletePercent'), afterCutover };
  const changed = filled.isTicked('changed');
  const table = filled.text('table');
  const risk = afterCutover && "The cut-over has passed, so this can undo the application's writes.";
  const sourceWins = filled.isTicked('sourceWins');
  const overrule =
    sourceWins &&
    `Where a difference lasts, what ${source} has is written over what ${target} has, even if that is newer.`;
  switch (name) {
    case 'sync': {
      const body = { ...guards, full: filled.isTicked('full'), deletes: !filled.isTicked('holdsDeletes') };
      return run('/sync', `Sync from ${source} to ${target}?`, body, risk);
    }
    case 'verify':
      return { route: '/verify', body: { changed }, startsRun: true };
    case 'repair': {
      const deletes = deleteExtra && `Rows that only ${target} has are deleted.`;
      return run(
        '/verify',
        `Repair ${target} from ${source}?`,
        { ...guards, changed, repair: true, deleteExtra, sourceWins },
        deletes,
        overrule,
        risk,
      );
    }
    case 'cutover': {
      const takes = expectedWriteStop ? ` It should take about ${formatSeconds(expectedWriteStop.seconds)}.` : '';
      const need = live
        ? 'Every writer must write to both sides.'
        : `Every writer to ${source} must be stopped first.${takes}`;
      return run(
        '/cutover',
        `Cut over from ${source} to ${target}?`,
        { ...guards, live, sourceWins },
        need,
        overrule,
        risk,
      );
    }
    case 'resume':
      return run('/resume', `Resume the ${status.operation} from ${source} to ${target}?`);
    case 'recopy': {
      const body = { tables: [table], drop: true, collectionTtl: filled.text('collectionTtl') };
      return run(
        '/recopy',
        `Drop the copy of ${table} on ${target}, with all that it holds, and copy it again from ${source}?`,
        body,
      );
    }
    case 'exclude':
    case 'include':
      return { route: '/exclude', body: { tables: [table], undo: name === 'include' } };
    case 'limit': {
      const limits = Object.keys(LIMITS).map((limit) => [limit, filled.number(limit) ?? null]);
      const body = {
        ...Object.fromEntries(limits),
        maxDeletePercentByTable: filled.changesByTable(
          'maxDeletePercentByTable',
          status.limits.maxDeletePercentByTable,
        ),
        rowTtls: filled.changesByTable('rowTtls', status.rowTtls),
      };
      return { route: '', method: 'PATCH', body };
    }
    case 'clean': {
      const question = `Delete the staged data of ${id}, the copy from ${source} to ${target}? Neither database is touched.`;
      return { route: '/clean', question: [question, describeCleaningRisk(status) ?? ''] };
    }
    case 'cancel':
      return {
        route: '/cancel',
        question: [`Cancel ${id}, the copy from ${source} to ${target}? It cannot be resumed afterwards.`],
      };
    case 'repin':
      return {
        route: '/repin',
        question: [`Take the clusters that ${source} and ${target} now lead to for those that were copied?`],
      };
    default:
      return { route: `/${name}` };
  }
}
