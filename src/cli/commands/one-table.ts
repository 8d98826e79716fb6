// The commands that read one table, outside any migration.

import type { Command } from 'commander';
import type { TokenRange } from '../../cql/ring.js';
import { displayName } from '../../cql/schema.js';
import { DIALECTS, fileFormatSchema } from '../../formats/common/import-spec.js';
import { parseCopyOptions, unescapeDelimiter } from '../../formats/csv/copy-options.js';
import { EXPORT_DIALECTS, exportFormatSchema } from '../../formats/csv/export-format.js';
import type { MigrationRequest } from '../../model/spec.js';
import { countRows, type OpenTable, openTable, tableReadSchema } from '../../operations/one-table/open-table.js';
import { counted } from '../../presentation/format.js';
import { UsageError } from '../../support/errors.js';
import { validate } from '../../support/validate.js';
import { type CommandDefinition, type Context, EXIT } from '../context/context.js';
import {
  addLimitFlags,
  addRunFlags,
  collectList,
  flagFor,
  limitsOf,
  pick,
  toNumber,
  withoutUndefined,
} from '../flags/common.js';
import { addSideFlags, sideOf, timesOf } from '../flags/connections.js';
import { filesOf } from '../flags/files.js';
import { addLoadFlags, LOAD_FLAGS } from '../flags/request.js';
import { addFilterFlags, addToAllTables, filtersOfOneTable } from '../flags/shapes.js';
import { addOneTableFlags, oneTableOf } from '../flags/table-names.js';
import { addStartFlags, begin } from '../following/begin.js';
import { writeOutput } from '../following/output-file.js';
import { countingProgress } from '../output/progress.js';
import { tell } from '../output/terminal.js';

function addTableFlags(command: Command): Command {
  addSideFlags(addOneTableFlags(command, 'the table to read'), 'source');
  return addLimitFlags(command, ['maxRuPerSecond', 'maxSourceRowsPerSecond']);
}

async function openTableOf(context: Context, tokenRange?: TokenRange): Promise<OpenTable> {
  const { flags } = context;
  const role = flags.target || flags.targetConf ? 'target' : 'source';
  if (role === 'target' && (flags.source || flags.sourceConf))
    throw new UsageError('One side is read at a time; give --source or --target.');
  const side = await sideOf(flags, role);
  const {
    maxSourceRowsPerSecond,
    maxSourceMegabytesPerSecond,
    [role]: source,
    [`${role}Consistency`]: sourceConsistency,
  } = side.settings;
  const table = oneTableOf(context, side) ?? '';
  const rates = { maxSourceRowsPerSecond, maxSourceMegabytesPerSecond, ...limitsOf(flags) };
  const read = validate(tableReadSchema, { source, sourceConsistency, table, tokenRange, ...rates });
  await context.signIn({ [role]: source });
  return openTable(await (await context.engine()).session(read.source, role), read);
}

export const count: CommandDefinition = {
  define: (program) =>
    addSideFlags(addTableFlags(program.command('count').description("count a table's rows on either side")), 'target'),

  async run(context) {
    const table = await openTableOf(context);
    context.hasBegun = true;
    const rows = await countRows(table, countingProgress('counted'));
    context.print({ table: displayName(table.table), rows }, () => [String(rows)]);
    return EXIT.done;
  },
};

const FORMAT_FLAGS = ['dialect', 'columns', 'delimiter', 'times', 'spreadsheet'];
const TAKEN_FROM_COPY = ['delimiter', 'quote', 'escape', 'null', 'header'];

export const exportCommand: CommandDefinition = {
  define: (program) =>
    addFilterFlags(addTableFlags(program.command('export').description('write a table as CSV')), 'write')
      .argument('<file>', 'a path, which ends in .gz for gzip, or - for standard output')
      .option('--dialect <name>', `${EXPORT_DIALECTS.join(', ')} (default: cqlsh, which COPY FROM loads)`)
      .option('--columns <a,b>', 'the columns to write, in order (default: all)', collectList)
      .option('--delimiter <character>', 'between fields (default: a comma)', unescapeDelimiter)
      .option('--with <options>', `COPY's options, as in "HEADER=true AND NULL='-'"`)
      .option('--times', "add each cell's writetime and TTL, as DSBulk does")
      .option(
        '--spreadsheet',
        'for Excel: a header, a byte-order mark, and cells that look like formulas kept as text',
      ),

  async run(context, file: string) {
    const copy = parseCopyOptions(context.flags.with ?? '');
    const { encoding = 'utf8', ...options } = copy.format;
    if (!/^utf-?8$/i.test(String(encoding)) || Object.keys(options).some((name) => !TAKEN_FROM_COPY.includes(name))) {
      throw new UsageError(
        'An export writes UTF-8, and each value in its one exact form; --with takes DELIMITER, QUOTE, ESCAPE, NULL, HEADER, BEGINTOKEN and ENDTOKEN.',
      );
    }
    for (const note of copy.notes) tell(note);
    if (copy.ttl !== undefined) tell('TTL has no effect on an export; give it to the import that loads the file.');
    if (Object.keys(copy.limits).length > 0)
      tell('MAXPARSEERRORS and MAXINSERTERRORS have no effect on an export, which writes every row or fails.');
    const format = validate(exportFormatSchema, { ...options, ...pick(context.flags, FORMAT_FLAGS) });
    const table = await openTableOf(context, copy.tokenRange);
    const shape = { ...filtersOfOneTable(context.flags, displayName(table.table)), tokenRange: copy.tokenRange };
    const { exportRows } = await import('../../operations/one-table/export.js');
    const { rows, warnings } = await writeOutput(file, (output) => {
      context.hasBegun = true;
      return exportRows(table, { format, shape, output, onProgress: countingProgress('written') });
    });

    for (const warning of warnings) tell(`Warning: ${warning}`);
    const name = displayName(table.table);
    const summary = `Exported ${counted(rows, 'row')} of ${name}.`;
    if (file === '-') tell(summary);
    else context.print({ table: name, file, rows, warnings }, () => [summary]);
    return EXIT.done;
  },
};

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
