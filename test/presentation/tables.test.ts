import { expect, test } from 'vitest';
import { describeCutover } from '../../src/cli/output/reports.js';
import { cyclesTable, verificationTable } from '../../src/presentation/tables.js';
import { renderCutoverPage } from '../../src/reports/cutover-page.js';

const AT = '2026-01-01T00:00:00.000Z';
const CHANGES = { inserts: 0, updates: 0, deletes: 0, requestUnits: 0 };
const CYCLE = { number: 1, startedAt: AT, durationSeconds: 1, complete: true, ...CHANGES };
const DIFFERENCES = { missing: 0, extra: 0, differentValues: 0, differentWritetimes: 0, differentTtls: 0 };
const SCANNED = {
  name: 'k.t',
  rowsCompared: 7,
  rowsOnTarget: 7,
  ...DIFFERENCES,
  repaired: 0,
  extraDeleted: 0,
  hidden: 0,
};
const UNCHANGED = {
  ...SCANNED,
  rowsCompared: 0,
  rowsOnTarget: 0,
  restsOn: { startedAt: AT, rowsCompared: 19_119, changedPartitions: 0 },
};

function byHeading({ headings, rows }) {
  return rows.map((row) => Object.fromEntries(headings.map((heading, column) => [heading, row[column]])));
}

/** A cut-over as the command line prints it, and as the report's page has it. */
function bothTexts(fields) {
  const report = {
    id: 'm',
    source: 's',
    target: 't',
    finishedAt: AT,
    cycles: 1,
    reasons: [],
    warnings: [],
    recentCycles: [CYCLE],
    ...fields,
  };
  return [describeCutover(report).join('\n'), renderCutoverPage(report)];
}

test('a table in which nothing has changed cannot be read as an empty one', () => {
  const verification = { tables: [UNCHANGED, SCANNED], samplePercent: 100, proof: 'changes', equal: true };
  const [unchanged, scanned] = byHeading(verificationTable(verification));
  expect(unchanged).toMatchObject({ 'Verified before': 19_119, 'Compared now': 0 });
  expect(scanned).toMatchObject({ 'Verified before': '', 'Compared now': 7 });
  expect(Object.keys(unchanged).join()).not.toMatch(/Source|Target/);
  for (const text of bothTexts({ verification })) expect(text).toMatch(/Verified before.*19,119/s);
});

test('a full verification gives the rows of each side', () => {
  expect(byHeading(verificationTable({ tables: [SCANNED] }))).toMatchObject([{ Source: 7, Target: 7 }]);
});

test('a cycle that stopped a table is marked as incomplete everywhere', () => {
  for (const text of bothTexts({ recentCycles: [{ ...CYCLE, complete: false }] }))
    expect(text).toContain('1 (incomplete)');
});

test('request units have a column only where some were spent', () => {
  expect(cyclesTable([CYCLE]).headings).not.toContain('RU');
  expect(cyclesTable([CYCLE, { ...CYCLE, requestUnits: 5 }]).headings).toContain('RU');
});
