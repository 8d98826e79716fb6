import { once } from 'node:events';
import { UsageError } from '../../support/errors.js';
import { type CommandDefinition, EXIT } from '../context/context.js';
import { addWorkersFlag, toNumber } from '../flags/common.js';
import { tell } from '../output/terminal.js';

export const serve: CommandDefinition = {
  define: (program) =>
    addWorkersFlag(program.command('serve'))
      .description('run the HTTP API, the sync timer and the dashboard on this machine')
      .option('--port <n>', 'the port to listen on; 0 takes a free one', toNumber, 7071)
      .option('--host <address>', 'the address to listen on; any but loopback needs CQLFERRY_APP_KEY', '127.0.0.1'),

  async run(context) {
    const { host: address, port } = context.flags;
    if (!Number.isInteger(port) || port > 65_535) throw new UsageError('--port must be from 0 to 65535.');
    const { startServer } = await import('../../embedding/server.js');
    const server = await startServer(await context.engine(), {
      address,
      port,
      workers: context.workerOptions,
      key: process.env.CQLFERRY_APP_KEY || undefined,
    });
    context.print({ url: server.url }, () => [
      `The dashboard is at ${server.url}/ and the API at ${server.url}/api/migrations`,
    ]);

    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
    tell('Stopping at the next checkpoint.');
    for (const id of await server.stop()) tell(`To go on with ${id}: ${context.commandLine(`resume ${id}`)}`);
    return EXIT.done;
  },
};
