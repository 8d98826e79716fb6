import type { RejectedPage } from '../model/status-schema.js';
import { Document, FIRST_FORMAT_WITH_ADVICE } from '../store/document.js';
import type { Advised } from '../support/advice.js';
import type { MigrationFiles, Rejections } from './migration-files.js';

/** A page's `next` is a number of rows to skip in one list, and the store's place before that list. */
export async function readRejectedRows(
  files: MigrationFiles,
  page: { after?: string; limit: number },
): Promise<Advised<RejectedPage>> {
  const { run, spentGenerations } = files.found(await files.record.readShared());
  // While a table's ranges are split, two generations list the same rows.
  const doubles = [...spentGenerations, ...(run.progress.pass?.splits ?? []).map(({ to }) => to)];
  const isShown = (key: string): boolean => !doubles.some((generation) => files.isRejectedListOf(generation, key));
  const [, skipped = '0', place] = /^(\d+)\.(.*)$/s.exec(page.after ?? '') ?? [];
  let skip = Number(skipped);
  let after = place || undefined;
  const rows: Advised<RejectedPage>['rows'] = [];
  for (;;) {
    const { keys, next } = await files.store.list(files.rejectedRoot, { after, limit: 1 });
    const shown = keys.find(isShown);
    const list =
      shown === undefined
        ? undefined
        : await new Document<Rejections>(files.store, shown, FIRST_FORMAT_WITH_ADVICE).read();
    const taken = (list?.rows ?? []).slice(skip, skip + page.limit - rows.length);
    rows.push(...taken.map(({ table, key, reason }) => ({ table, key, reason })));
    if (skip + taken.length < (list?.rows.length ?? 0)) return { rows, next: `${skip + taken.length}.${after ?? ''}` };
    if (!next) return { rows };
    [skip, after] = [0, next];
  }
}
