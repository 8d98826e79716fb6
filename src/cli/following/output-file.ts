import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { mkdir, open, rename, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { CutoverReport } from '../../model/status-schema.js';
import { renderCutoverPage } from '../../reports/cutover-page.js';
import { UsageError } from '../../support/errors.js';
import { EXIT } from '../context/context.js';
import { tell } from '../output/terminal.js';

/** Writes to a path, or to standard output for `-`. A file appears whole or not at all. */
export async function writeOutput<Result>(file: string, write: (output: Writable) => Promise<Result>): Promise<Result> {
  const head = file.endsWith('.gz') ? createGzip() : new PassThrough();
  if (file === '-') return (await Promise.all([write(head), pipeline(head, process.stdout, { end: false })]))[0];

  // A pipe or a device must be written to, and not replaced.
  const isSpecial = (await stat(file).catch(() => undefined))?.isFile() === false;
  const draft = isSpecial ? file : `${file}.${randomUUID().slice(0, 8)}.part`;
  const handle = await open(draft, 'w').catch(() => {
    throw new UsageError(`${file} cannot be written; check the folder and its permissions.`);
  });
  const discard = (): void => (isSpecial ? undefined : rmSync(draft, { force: true }));
  process.once('exit', discard).once('SIGINT', () => process.exit(EXIT.workLeft));
  const [result] = await Promise.all([write(head), pipeline(head, handle.createWriteStream())]);
  if (!isSpecial) await rename(draft, file);
  return result;
}

/** Writes the report as JSON and as a page, and gives their paths. A failure here must not hide the verdict. */
export async function saveCutoverReport(report: CutoverReport, folder = '.'): Promise<string[]> {
  const base = join(folder, `cutover-${report.id}`);
  try {
    await mkdir(folder, { recursive: true });
    await writeFile(`${base}.json`, `${JSON.stringify(report, null, 2)}\n`);
    await writeFile(`${base}.html`, renderCutoverPage(report));
    return [`${base}.json`, `${base}.html`];
  } catch {
    tell(`The report could not be written to ${folder}; it is in the store, and the dashboard shows it.`);
    return [];
  }
}
