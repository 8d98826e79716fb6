import type { MigrationFiles } from '../../documents/migration-files.js';
import { owesFinalThroughput } from '../../model/record.js';
import type { CutoverReport, VerifyReport } from '../../model/status-schema.js';
import { advise, runCommand } from '../../support/advice.js';
import { splitAdvice } from '../../support/advised.js';
import { NotFoundError } from '../../support/errors.js';
import { lastRestartOf, viewOfRun } from './run-view.js';

export async function readVerifyReport(files: MigrationFiles, run?: number): Promise<VerifyReport> {
  const { verifiedIn } = viewOfRun(await files.readRecord(), run);
  const report = verifiedIn === undefined ? undefined : await files.verifyReport(verifiedIn).read();
  if (!report)
    throw new NotFoundError(
      advise`The migration ${files.id} has not been verified yet; ${runCommand('verify')} first.`,
    );
  return splitAdvice(report);
}

export async function readCutoverReport(files: MigrationFiles, run?: number): Promise<CutoverReport> {
  const record = await files.readRecord();
  const { cutover, earlierCutoverReport, spec } = record;
  // A run that only went on to set the final throughput has no report of its own.
  const own = run === undefined ? undefined : await files.cutoverReport(lastRestartOf(record, run)).read();
  const report = own ?? earlierCutoverReport ?? (cutover && (await files.cutoverReport(cutover.run).read()));
  if (!report)
    throw new NotFoundError(advise`The migration ${files.id} has had no cut-over yet; ${runCommand('cutover')} first.`);
  return splitAdvice({ ...report, finalThroughput: owesFinalThroughput(record) ? undefined : spec.finalThroughput });
}
