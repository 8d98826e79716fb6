const BARS = {
  cqlferry: ['cqlferry', '#1763c6'],
  bare: ['bare copy', '#7fb2f0'],
  spark: ['Spark connector', '#8a94a3'],
  cqlsh: ['cqlsh COPY', '#bcc3cd'],
};
const PANELS = { wall: 'Wall seconds', cpu: 'Client CPU seconds' };
const SIZE = { width: 860, labels: 190, panel: 335, bar: 280, row: 19, gap: 14, top: 46 };

/** `results` has, for each table, each tool's summary. */
export function drawChart(results) {
  const shapes = [];
  const text = (x, y, content, more = '') => shapes.push(`<text x="${x}" y="${y}" ${more}>${content}</text>`);
  const all = Object.values(results).flatMap((tools) => Object.keys(BARS).flatMap((tool) => tools[tool] ?? []));
  if (all.length === 0) throw new Error('Nothing to chart: run the suite peers, or scaling with its tenfold table');
  const longest = Math.max(...all.flatMap(({ wall, cpu }) => [wall.median, cpu.median]));
  const left = (panel) => SIZE.labels + SIZE.panel * panel;
  for (const [panel, title] of Object.values(PANELS).entries())
    text(left(panel), 28, `${title} (less is better)`, 'font-weight="700"');

  let y = SIZE.top;
  for (const [table, tools] of Object.entries(results)) {
    text(16, y + 12, table, 'font-weight="700"');
    for (const [tool, [label, colour]] of Object.entries(BARS).filter(([name]) => tools[name])) {
      text(SIZE.labels - 10, y + 12, label, 'text-anchor="end"');
      for (const [panel, field] of Object.keys(PANELS).entries()) {
        const { median } = tools[tool][field];
        const width = Math.round((SIZE.bar * median) / longest);
        shapes.push(`<rect x="${left(panel)}" y="${y}" width="${width}" height="15" rx="2" fill="${colour}"/>`);
        text(left(panel) + width + 6, y + 12, median.toFixed(1));
      }
      y += SIZE.row;
    }
    y += SIZE.gap;
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${SIZE.width} ${y}" font-family="system-ui, sans-serif" font-size="13" fill="#17212e">
<title>Time to copy each table, by tool</title>
<rect width="100%" height="100%" rx="8" fill="#fff"/>
${shapes.join('\n')}
</svg>
`;
}
