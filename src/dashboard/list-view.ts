import type { MigrationList, MigrationStatus } from '../model/status-schema.js';
import { formatMoment } from '../presentation/format.js';
import { ask } from './api.js';
import { type Child, card, html, progressBar, stateBadge, table, toneOf, type View } from './dom.js';

function rowOf(status: MigrationStatus): (Child | number)[] {
  const { id, source, target, progress } = status;
  const link = html('a', { href: `#/migrations/${id}` }, id);
  const bar = progressBar(progress, `Progress of ${id}`, toneOf(status));
  return [
    link,
    stateBadge(status),
    `${source} → ${target}`,
    bar,
    status.rowsWritten,
    status.rowsRejected,
    formatMoment(status.startedAt),
  ];
}

export function listView(after: string | null): View {
  return {
    title: 'Migrations',
    isLive: true,
    async draw() {
      const { migrations, next } = await ask<MigrationList>(
        `migrations?${new URLSearchParams({ brief: 'true', ...(after && { after }) })}`,
      );
      const heading = html('h1', {}, 'Migrations');
      if (migrations.length === 0) {
        const start = html('a', { href: '#/new' }, 'Plan the first one');
        return [heading, card('No migrations yet', html('p', {}, start, '. Planning changes nothing.'))];
      }
      const headings = ['Id', 'State', 'From and to', 'Progress', 'Written', 'Rejected', 'Last started'];
      const more =
        next && html('p', {}, html('a', { href: `#/?${new URLSearchParams({ after: next })}` }, 'Next page'));
      return [
        heading,
        html(
          'section',
          { class: 'card' },
          table('Migrations', { headings, rows: migrations.map(rowOf), textColumns: 4 }),
          more,
        ),
      ];
    },
  };
}
