import type { CutoverReport } from '../model/status-schema.js';
import { formatCount } from '../presentation/format.js';
import { describeAllowances, describeBasis, describeExpiredRows } from '../presentation/sentences.js';
import { cyclesTable, type ResultTable, verificationTable } from '../presentation/tables.js';
import { type Action, joinAdvice, type Message, partsOf, plainWords } from '../support/advice.js';

type Value = string | number;

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

const STYLE = `
  :root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
  body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
  h1 { font-size: 1.5rem; } h2 { font-size: 1.1rem; margin-top: 2rem; }
  .verdict { padding: .75rem 1rem; border-radius: .5rem; font-size: 1.15rem; font-weight: 600; color: #fff; }
  .safe { background: #17693a; } .unsafe { background: #a8261c; }
  .scrolls { overflow-x: auto; }
  table { border-collapse: collapse; width: 100%; }
  th, td { padding: .35rem .75rem .35rem 0; border-bottom: 1px solid #8884; text-align: left; overflow-wrap: anywhere; }
  .number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }`;

function text(value: Value): string {
  if (typeof value === 'number') return formatCount(value);
  return value.replace(/[&<>"']/g, (character) => ESCAPES[character]!);
}

function table({ headings, rows, textColumns }: ResultTable): string {
  const cell = (tag: string, value: Value, column: number): string =>
    `<${tag}${column >= textColumns ? ' class="number"' : ''}>${text(value)}</${tag}>`;
  const line = (tag: string, values: Value[]): string =>
    `<tr>${values.map((value, column) => cell(tag, value, column)).join('')}</tr>`;
  const head = headings.length > 0 ? `<thead>${line('th', headings)}</thead>` : '';
  return `<div class="scrolls"><table>${head}<tbody>${rows.map((row) => line('td', row)).join('\n')}</tbody></table></div>`;
}

/** The report is read later and elsewhere, so it spells out each command that is to be run. */
function reportWords(action: Action, id: string): string {
  const isOption = action.form === 'option' || action.form === 'pass';
  const verb = action.form === 'run' || action.form === 'pass' ? `${action.form} ` : '';
  return `${verb}<code>${text(plainWords({ ...action, form: isOption ? 'option' : 'commandLine', id }))}</code>`;
}

function listSection(heading: string, items: Message[], id: string): string {
  const words = (part: string | Action): string => (typeof part === 'string' ? text(part) : reportWords(part, id));
  const item = (message: Message): string => `<li>${partsOf(message).map(words).join('')}</li>`;
  return items.length === 0 ? '' : `<h2>${heading}</h2><ul>${items.map(item).join('')}</ul>`;
}

function verificationSection({ id, verification }: CutoverReport, gaps: Message[] = []): string {
  if (!verification)
    return '<h2>Verification</h2><p>Not run, because no sync cycle was complete and found nothing to do.</p>';

  return [
    `<h2>Verification</h2><p>${text(describeBasis(verification).join(' '))}</p>`,
    table(verificationTable(verification)),
    listSection('Gaps', gaps, id),
    listSection('Counted as equal', describeAllowances(verification), id),
    listSection('Not compared', verification.notCompared ?? [], id),
    listSection('Schema that the target lacks', verification.schemaDifferences ?? [], id),
  ].join('\n');
}

/** The cut-over report as one page that loads nothing and runs nothing. */
export function renderCutoverPage(report: CutoverReport): string {
  const { id, reasons, warnings, verification } = joinAdvice(report);
  const facts = [
    ['Source', report.source],
    ['Target', report.target],
    ['Finished', report.finishedAt],
    ['The target is current as of', report.currentAsOf ?? 'not known'],
    ...(report.finalThroughput ? [['Final throughput', `${report.finalThroughput} RU/s for each table`]] : []),
  ];

  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Cut-over report: ${text(report.id)}</title>
<style>${STYLE}</style>
</head>
<body>
<h1>Cut-over report: ${text(report.id)}</h1>
<p class="verdict ${report.safe ? 'safe">Safe to switch' : 'unsafe">Not safe to switch'}</p>
${table({ headings: [], rows: facts, textColumns: 2 })}
${listSection('Why not', reasons, id)}
${listSection('Counted apart', describeExpiredRows(report), id)}
${verificationSection(report, verification?.gaps)}
<h2>Recent sync cycles</h2>
${table(cyclesTable(report.recentCycles))}
${listSection('Warnings', warnings, id)}
</body>
</html>
`;
}
