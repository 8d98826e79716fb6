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

export function percent(share) {
  return `${(100 * share).toFixed(1)}%`;
}
