import { dirname } from 'node:path';
import { UsageError } from '../../support/errors.js';
import { readSettingsFile } from '../common/config-file.js';
import { type Conf, NO_BUNDLES } from './conf.js';
import { fromCqlshrc, isCqlshrc } from './cqlshrc.js';
import { readSparkEntries } from './entries.js';
import { fromSparkEntries } from './spark.js';

/** Reads a Spark configuration in any of its usual forms, or a cqlshrc. */
export async function readConf(path: string): Promise<Conf> {
  if (/\.zip$/i.test(path)) throw new UsageError(`${path}: ${NO_BUNDLES}`);
  const text = await readSettingsFile(path);
  const entries = isCqlshrc(text) ? undefined : readSparkEntries(text, path);
  try {
    return await (entries ? fromSparkEntries(entries, dirname(path)) : fromCqlshrc(text, dirname(path)));
  } catch (error) {
    throw error instanceof UsageError ? new UsageError(`${path}: ${error.message}`) : error;
  }
}
