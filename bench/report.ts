export function printTable(title, headings, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  console.log(`\n${title}\n\n${[line(headings), line(headings.map(() => '---')), ...rows.map(line)].join('\n')}`);
}

export const COST_HEADINGS = ['Runs', 'Wall seconds', 'Client CPU seconds', 'Peak MB'];

export function costCells({ runs, wall, cpu, memory }) {
  const withSpread = ({ median, least, most }, digits) =>
    median.toFixed(digits) + (runs > 1 ? ` (${least.toFixed(digits)}-${most.toFixed(digits)})` : '');
  return [runs, withSpread(wall, 1), withSpread(cpu, 1), withSpread(memory, 0)];
}

export function ratio(a, b, field = 'wall') {
  return a && b ? (a[field].median / b[field].median).toFixed(2) : '-';
}

/** `results` has, for each table, each tool's summary. Prints nothing unless both checkouts have run. */
export function printAgainstEarlier(results) {
  const rows = Object.entries(results)
    .filter(([, { cqlferry, earlier }]) => cqlferry && earlier)
    .map(([table, { cqlferry, earlier }]) => [
      table,
      ...['wall', 'cpu', 'memory'].map((field) => ratio(cqlferry, earlier, field)),
    ]);
  if (rows.length > 0) printTable('This checkout / the earlier one', ['Table', 'Time', 'CPU', 'Peak memory'], rows);
}

export function percent(share) {
  return `${(100 * share).toFixed(1)}%`;
}
