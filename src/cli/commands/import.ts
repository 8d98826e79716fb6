import { DIALECTS, fileFormatSchema } from '../../formats/common/import-spec.js';
import { parseCopyOptions, unescapeDelimiter } from '../../formats/csv/copy-options.js';
import type { MigrationRequest } from '../../model/spec.js';
import { UsageError } from '../../support/errors.js';
import type { CommandDefinition } from '../context/context.js';
import { addRunFlags, collectList, flagFor, limitsOf, pick, toNumber, withoutUndefined } from '../flags/common.js';
import { sideOf, timesOf } from '../flags/connections.js';
import { filesOf } from '../flags/files.js';
import { addLoadFlags, LOAD_FLAGS } from '../flags/request.js';
import { addToAllTables } from '../flags/shapes.js';
import { addOneTableFlags, oneTableOf } from '../flags/table-names.js';
import { addStartFlags, begin } from '../following/begin.js';
import { tell } from '../output/terminal.js';

const FIELDS = fileFormatSchema.shape;

export const importCommand: CommandDefinition = {
  define(program) {
    const command = program.command('import').description('load CSV files into an existing table');
    command.addHelpText('after', '\nWhat is not said of how a file is written is detected from the file.');
    addOneTableFlags(command, 'the table to load into')
      .argument('<file...>', 'paths, globs, - for standard input, or store:KEY; any may be gzip')
      .option('--with <options>', `COPY's options, as in "HEADER=true AND NULL='-'"`)
      .addOption(flagFor(FIELDS, 'columns', '<a,b>').argParser(collectList))
      .addOption(flagFor(FIELDS, 'dialect', '<name>').choices(DIALECTS))
      .addOption(flagFor(FIELDS, 'encoding', '<name>'))
      .addOption(flagFor(FIELDS, 'delimiter', '<character>').argParser(unescapeDelimiter))
      .addOption(flagFor(FIELDS, 'dateOrder', '<dmy|mdy>'))
      .addOption(flagFor(FIELDS, 'timeZone', '<zone>'))
      .addOption(flagFor(FIELDS, 'epochUnit', '<s|ms>'))
      .addOption(flagFor(FIELDS, 'decimalSeparator', '<.|,>'))
      .addOption(flagFor(FIELDS, 'binary', '<hex|base64>'))
      .option('--ttl <seconds>', 'give every cell this TTL', toNumber)
      .option('--set-writetime <time>', 'give every cell this writetime');
    return addStartFlags(addRunFlags(addLoadFlags(command)));
  },

  async run(context, given: string[]) {
    const { flags } = context;
    const copy = parseCopyOptions(flags.with ?? '');
    if (copy.tokenRange) throw new UsageError('BEGINTOKEN and ENDTOKEN are options of an export; leave them out.');
    for (const note of copy.notes) tell(note);
    const target = await sideOf(flags, 'target');
    const table = oneTableOf(context, target);
    if (!table) throw new UsageError('Name the table to load into, with --table KEYSPACE.TABLE.');

    const format = withoutUndefined({ ...copy.format, ...pick(flags, Object.keys(FIELDS)) });
    // Forgetting an earlier import removes its copy of standard input, so this one's needs another name.
    const purpose = [flags.id, table, target.settings, format, ...(flags.again ? [Date.now()] : [])];
    const files = await filesOf(context, given, JSON.stringify(purpose));
    const request = {
      ...target.settings,
      ...copy.limits,
      ...limitsOf(flags),
      ...pick(flags, [...LOAD_FLAGS, 'writetime']),
      tables: [table],
      import: { ...files, ...format, fromCopy: flags.with === undefined ? undefined : true },
    } as MigrationRequest;
    addToAllTables(request, {
      ...timesOf(target),
      ...withoutUndefined({ ttl: flags.ttl ?? copy.ttl, writetime: flags.setWritetime }),
    });
    return begin(context, request);
  },
};
