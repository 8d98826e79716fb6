import { ByteWriter, NULL_LENGTH } from '../bytes.js';
import { COMPANION_LENGTH, RowPage } from './page.js';

/**
 * The server repeats a partition's static cells on each of its rows. This moves them into one row of their own,
 * ahead of the others, so that they are staged, written and compared once.
 * `previousPartition` is the partition that the page before ended in.
 */
export function separateStatics(page: RowPage, previousPartition?: Buffer): RowPage {
  const { layout } = page;
  if (layout.staticCount === 0) return page;
  const kinds = [...layout.columns, ...layout.timedColumns, ...layout.timedColumns].map((column) => column.kind);
  const output = new ByteWriter(page.bytes.length + 256);
  let count = 0;
  let previous = previousPartition;

  for (let index = 0; index < page.count; index++) {
    const cells = page.cells(index);
    const standsAlone = page.isStatic(index);
    const partition = page.partition(index);
    const opensPartition = !previous?.equals(partition);
    previous = partition;

    if (opensPartition && cells.some((cell, slot) => cell && kinds[slot] === 'static')) {
      count++;
      for (const [slot, cell] of cells.entries()) {
        if (kinds[slot] === 'clustering') output.int(standsAlone ? NULL_LENGTH : COMPANION_LENGTH);
        else output.value(kinds[slot] === 'regular' ? null : cell);
      }
    }
    if (!standsAlone) {
      count++;
      for (const [slot, cell] of cells.entries()) output.value(kinds[slot] === 'static' ? null : cell);
    }
  }
  return new RowPage(layout, output.finish(), count, page.readAt);
}
