// Cassandra's own account of a data file.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toolArguments } from '../cassandra.js';
import { run, scratchFolder } from '../tools.js';

const PROGRAM = fileURLToPath(new URL('./Dump.java', import.meta.url));
const STRING_OR_NUMBER = /"(?:[^"\\]+|\\.)*"|(-?\d[\d.eE+-]*)/g;
const NO_VALUE = '*';

/** Numbers stay text, with all their digits. */
function parseExactly(json) {
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token, number) => (number ? `"${number}"` : token)));
}

/**
 * Runs sstabledump on each path, in one JVM. It shows values as text, so `values`, each a type and its bytes, are
 * turned into text in the same way. Gives the dumps, and a function that gives the text of one of the values.
 */
export async function sstabledump(node, paths, values) {
  const folder = scratchFolder('dump');
  const lineOf = (type, bytes) => `${bytes.toString('hex')} ${type}`;
  const lines = [...new Set(values.map(([type, bytes]) => lineOf(type, bytes)))];
  writeFileSync(join(folder, 'values'), lines.join('\n'));
  await run('java', ['-Dfile.encoding=UTF-8', ...(await toolArguments(node)), PROGRAM, folder, ...paths]);

  const read = (name) => readFileSync(join(folder, name), 'utf8');
  const texts = read('texts').split('\n');
  const textOfLine = new Map(lines.map((line, position) => [line, parseExactly(texts[position])]));
  // Cassandra 3 logs that it does not know this Java.
  const dumps = paths.map((_, position) => parseExactly(read(`${position}.json`).replace(/^[\s\S]*?^(?=\[)/m, '')));
  rmSync(folder, { recursive: true });
  return { dumps, textOf: (type, bytes) => textOfLine.get(lineOf(type, bytes)) };
}

/** What a watcher has to report of a partition in a dump. */
export function changeOfDump({ partition: { key, deletion_info }, rows: items }) {
  if (deletion_info) return { key };
  return { key, slices: slicesOf(items), keepsStatics: !items.some(({ type }) => type === 'static_block') };
}

function slicesOf(items) {
  const slices = [];
  let isInRange = false;
  const begin = (first) => {
    const end = slices.at(-1)?.last;
    const overlaps = end
      ?.slice(0, first.length)
      .every((value, at) => JSON.stringify(value) === JSON.stringify(first[at]));
    if (!overlaps) slices.push({ first, rows: 0 });
  };
  for (const { type, clustering, start, end } of items) {
    if (type === 'row') {
      if (!isInRange) begin(clustering);
      slices.at(-1).last = clustering;
      slices.at(-1).rows++;
    } else if (type === 'range_tombstone_bound') {
      const bound = ((start ?? end).clustering ?? []).filter((value) => value !== NO_VALUE);
      if (start) begin(bound);
      else slices.at(-1).last = bound;
      isInRange = start !== undefined;
    }
  }
  return slices;
}

/** Of all the cells, markers and deletes in a dump, in order. */
export function writetimesOfDump(dump) {
  const found = JSON.stringify(dump).matchAll(/"(?:tstamp|marked_deleted)":"(-?\d+)"/g);
  return [...found].map(([, time]) => BigInt(time)).sort((a, b) => (a < b ? -1 : 1));
}
