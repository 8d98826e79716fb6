import { formatCount } from '../../presentation/format.js';
import type { ResultTable } from '../../presentation/tables.js';
import { sumOf } from '../../support/sum.js';

const LINE_WIDTH = 80;
const GAP = '  ';
// Where a table has to be cut into several, each keeps this much for the first column.
const SHARED_COLUMN_WIDTH = 24;

/**
 * Lines up columns within 80 characters: the first `textColumns` to the left, and the others to the right.
 * A name that is too long gets a line of its own, and columns that do not fit go on in a second table.
 */
export function formatTable(headings: string[], rows: (string | number)[][], textColumns = 1): string[] {
  const cells = [headings, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? formatCount(cell) : cell)),
  );
  const widths = headings.map((_, column) => cells.reduce((widest, row) => Math.max(widest, row[column]!.length), 0));
  const widthOf = (columns: number[]): number => sumOf(columns, (column) => GAP.length + widths[column]!);
  const pad = (row: string[], column: number): string =>
    column < textColumns ? row[column]!.padEnd(widths[column]!) : row[column]!.padStart(widths[column]!);

  const others = [...headings.keys()].slice(1);
  const fitsInOne = headings[0]!.length + widthOf(others) <= LINE_WIDTH;
  const room = LINE_WIDTH - Math.min(widths[0]!, fitsInOne ? 0 : SHARED_COLUMN_WIDTH);
  const groups: number[][] = [[]];
  for (const column of others) {
    if (groups.at(-1)!.length > 0 && widthOf([...groups.at(-1)!, column]) > room) groups.push([]);
    groups.at(-1)!.push(column);
  }

  return groups.flatMap((columns, position) => {
    const nameWidth = Math.max(0, Math.min(widths[0]!, LINE_WIDTH - widthOf(columns)));
    const lines = cells.flatMap((row) => {
      const name = row[0]!;
      const isApart = name.length > nameWidth;
      const line = [(isApart ? '' : name).padEnd(nameWidth), ...columns.map((column) => pad(row, column))].join(GAP);
      return [...(isApart ? fold(name) : []), ...fold(line.trimEnd())];
    });
    return position === 0 ? lines : ['', ...lines];
  });
}

/** The table and an empty line after it, or nothing if it has no rows. */
export function layOut({ headings, rows, textColumns }: ResultTable): string[] {
  return rows.length === 0 ? [] : [...formatTable(headings, rows, textColumns), ''];
}

function fold(text: string): string[] {
  return text.match(new RegExp(`.{1,${LINE_WIDTH}}`, 'gsu')) ?? [];
}
