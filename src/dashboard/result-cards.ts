import type { MigrationStatus, RejectedPage, VerifyReport } from '../model/status-schema.js';
import { formatMoment } from '../presentation/format.js';
import { describeAllowances, describeBasis, describeScan } from '../presentation/sentences.js';
import { cyclesTable, verificationTable, watchersTable } from '../presentation/tables.js';
import { button, type Child, card, html, notice, remark, table } from './dom.js';

export function syncCard({ cycles, currentAsOf, nextSyncAt, source }: MigrationStatus): Child {
  if (source === 'files' || (cycles.length === 0 && !currentAsOf)) return false;

  const next = nextSyncAt && ` The next cycle is due at ${formatMoment(nextSyncAt)}.`;
  return card(
    'Sync',
    currentAsOf && html('p', {}, `The target is current as of ${formatMoment(currentAsOf)}.`, next),
    cycles[0]?.scans?.map((scan) => remark(describeScan(scan))),
    cycles.length > 0 && table('Sync cycles', cyclesTable(cycles, formatMoment)),
  );
}

export function verificationCard(report: VerifyReport | undefined): Child {
  if (!report) return false;
  const { tables, equal, samplePercent, finishedAt, gaps = [], notCompared = [], schemaDifferences = [] } = report;

  const samples = tables.flatMap(({ name, samples }) =>
    samples.map(({ key, kind, column, outcome }) => [name, html('code', {}, key), kind, column, outcome]),
  );
  const whole = report.proof === 'changes' ? 'A comparison of what has changed' : 'A full comparison';
  const scope = samplePercent < 100 ? `A quick check of ${samplePercent}% of the ring` : whole;
  const unequal = gaps.length > 0 ? 'could not show both sides equal' : 'found differences';
  const remarks = [
    ...describeBasis(report),
    ...describeAllowances(report),
    ...notCompared.map((note) => `Not compared: ${note}`),
  ];
  return card(
    'Verification',
    notice(
      equal ? 'good' : 'bad',
      `${scope} ${equal ? 'found both sides equal' : unequal}, at ${formatMoment(finishedAt)}.`,
    ),
    gaps.map((gap) => notice('bad', gap)),
    schemaDifferences.map((difference) => notice('warn', difference)),
    remarks.map(remark),
    table('Verification', verificationTable(report)),
    samples.length > 0 &&
      table('Sample differences', {
        headings: ['Table', 'Key', 'Difference', 'Column', 'Outcome'],
        rows: samples,
        textColumns: 5,
      }),
  );
}

export function rejectedCard({ rows, next }: RejectedPage): Child {
  if (rows.length === 0) return false;
  const cells = rows.map((row) => [row.table, html('code', {}, row.key), row.reason]);
  return card(
    'Rejected rows',
    table('Rejected rows', { headings: ['Table', 'Key', 'Reason'], rows: cells, textColumns: 3 }),
    next && button('more', 'Show more'),
  );
}

export function watchersCard({ watchers = [] }: MigrationStatus): Child {
  if (watchers.length === 0) return false;
  const plain = watchersTable(watchers);
  const rows = plain.rows.map(([machine, node, state, ...figures], position) => {
    const tone = watchers[position]!.state === 'reporting' ? 'running' : 'bad';
    return [machine, node, html('span', { class: `badge ${tone}` }, String(state)), ...figures];
  });
  return card(
    'Watchers',
    table('Watchers', { ...plain, rows }),
    watchers.map(({ machine, problem }) => problem && notice('warn', `On ${machine}: ${problem}`)),
  );
}
