#!/usr/bin/env node
import { tuneV8 } from '../support/v8-tuning.js';

tuneV8();

const { runCommandLine } = await import('./program.js');
const exitCode = await runCommandLine(process.argv.slice(2));

// A pipe takes its writes later, and a lane's timer or a dying connection must not hold the exit.
const drained = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write('', resolve));
await Promise.all([drained(process.stdout), drained(process.stderr)]);
process.exit(exitCode);
