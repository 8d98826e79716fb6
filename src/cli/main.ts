#!/usr/bin/env node
import module from 'node:module';
import v8 from 'node:v8';

// From Node 22 on, this spares each later start most of its compiling.
(module as { enableCompileCache?(): unknown }).enableCompileCache?.();
// V8 lets garbage grow to four times the live heap, which makes a long run peak well above a short one.
// It refuses cached code once a flag has changed, so this waits until start-up is well over.
setTimeout(() => v8.setFlagsFromString('--heap-growing-percent=75'), 10_000).unref();

const { runCommandLine } = await import('./program.js');
const exitCode = await runCommandLine(process.argv.slice(2));

// A pipe takes its writes later, and a lane's timer or a dying connection must not hold the exit.
const drained = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write('', resolve));
await Promise.all([drained(process.stdout), drained(process.stderr)]);
process.exit(exitCode);
