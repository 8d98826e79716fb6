import { Command, CommanderError } from 'commander';
import { explainFailure } from '../control/engine/failures.js';
import { splitAdvice } from '../support/advice.js';
import { UsageError, ValidationError } from '../support/errors.js';
import { VERSION } from '../support/version.js';
import { count, exportCommand, importCommand } from './commands/one-table.js';
import { cutover, recopy, resume, sync, verify } from './commands/runs.js';
import { serve } from './commands/serve.js';
import { check, migrate, plan } from './commands/starting.js';
import { status } from './commands/status.js';
import { cancel, clean, exclude, limit, pause, repin } from './commands/steering.js';
import { watch } from './commands/watch.js';
import { type CommandDefinition, Context, EXIT } from './context/context.js';
import { tell } from './output/terminal.js';

const COMMANDS: CommandDefinition[] = [
  ...[check, plan, migrate, status, pause, resume, cancel, clean, limit],
  ...[verify, sync, watch, cutover, recopy, exclude, repin],
  ...[importCommand, exportCommand, count, serve],
];

const EPILOGUE = `
A connection is cassandra://[user@]host[:9042], cosmos://[account@]host[:10350], or the name in a
CQLFERRY_CONNECTION_<NAME> setting. Passwords come from CQLFERRY_SOURCE_PASSWORD and CQLFERRY_TARGET_PASSWORD.

Exit codes: 0 done; 1 done, with rejected rows or differences; 2 bad usage, nothing changed; 3 stopped with work left.`;

export function buildProgram(onExit: (code: number) => void): Command {
  const program = new Command('cqlferry')
    .description('Move a live Apache Cassandra database to Azure Cosmos DB or Managed Instance.')
    .version(VERSION)
    .addHelpText('after', EPILOGUE)
    .configureOutput({ outputError: (message) => tell(describeMistake(message)) })
    .exitOverride();
  for (const { define, run } of COMMANDS) {
    const command = define(program)
      .option('--store <dir|url>', 'where progress and staged data are kept (default: CQLFERRY_STORE, or .cqlferry)')
      .option('--json', 'print the result as JSON');
    command.action(async () => {
      const context = new Context(command);
      onExit(await run(context, ...(command.processedArgs as never[])).catch((error: unknown) => fail(error, context)));
      await context.close();
    });
  }
  return program;
}

export async function runCommandLine(args: string[]): Promise<number> {
  // A reader such as `head` may leave early.
  process.stdout.on('error', () => undefined);
  let exitCode: number = EXIT.done;
  const program = buildProgram((code) => {
    exitCode = code;
  });
  try {
    await program.parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? EXIT.done : EXIT.usage;
  }
}

/** One sentence, without the value of a mistyped flag or a stray argument, which may be a password. */
function describeMistake(message: string): string {
  const [mistake = '', suggestion] = message.trim().split('\n');
  const cause = mistake
    .replace(/^error: /, '')
    .replace(/(unknown option '(?:--[^'=]+|-\w)).*'/, "$1'")
    .replace(/(got \d+).*|\.$/, '$1');
  return `cqlferry: ${cause}; ${suggestion?.replace(/^\(D(.*)\)$/, 'd$1') ?? 'see --help.'}`;
}

function fail(error: unknown, context: Context): number {
  const exitCode = error instanceof UsageError || !context.hasBegun ? EXIT.usage : EXIT.workLeft;
  const problems = error instanceof ValidationError ? error.problems : undefined;
  const named = problems?.map(({ field, message }) => `${context.flagOf(field)}: ${message}`);
  const message = named ? `${named.join('; ')}.` : explainFailure(error);
  const failure = splitAdvice<{ error: string }>({ error: message });
  tell(`cqlferry: ${context.worded(failure).error}`);
  if (context.flags.json) context.print({ ...failure, errors: problems, exitCode }, () => []);
  return exitCode;
}
