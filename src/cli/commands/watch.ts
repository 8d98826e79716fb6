import { resolve } from 'node:path';
import { connectWatcherToApp } from '../../client/app-client.js';

import { idSchema } from '../../model/spec.js';
import type { WatchApi } from '../../model/watching.js';
import { validate } from '../../support/validate.js';
import { type CommandDefinition, type Context, EXIT, onInterrupt } from '../context/context.js';
import { addAppFlag, collect } from '../flags/common.js';
import { tell } from '../output/terminal.js';

export const watch: CommandDefinition = {
  define: (program) =>
    addAppFlag(
      program.command('watch').argument('<id>').description('on a source node, report which partitions have changed'),
    )
      .requiredOption('--data <dir>', "the node's data directory; repeat it if there are several", collect)
      .option('--nodetool <command>', 'how to run nodetool for this node', 'nodetool')
      .option('--remove-links', 'remove each link from its backups folder once it is reported'),

  async run(context, id: string) {
    const { DataFolders } = await import('../../watching/data-folders.js');
    const { Nodetool } = await import('../../watching/nodetool.js');
    const { Watcher } = await import('../../watching/watcher.js');
    const { data, nodetool, removeLinks } = context.flags;
    const stopper = new AbortController();
    const { signal } = stopper;
    const watcher = await Watcher.start({
      ...{ id, signal },
      api: await openApi(context),
      folders: new DataFolders([...new Set<string>(data.map((folder: string) => resolve(folder)))]),
      nodetool: new Nodetool(nodetool, signal),
      removesLinks: removeLinks === true,
      say: tell,
    });
    const stopListening = onInterrupt(() => stopper.abort());
    context.print({ id, node: watcher.nodeId }, () => [`Watching node ${watcher.nodeId} for the migration ${id}.`]);
    const isOver = await watcher.run().finally(stopListening);
    if (isOver) tell(`The migration ${id} has ended. Unless you need them, turn backups off: nodetool disablebackup`);
    return EXIT.done;
  },
};

async function openApi(context: Context): Promise<WatchApi> {
  const { app } = context.flags;
  if (app) return connectWatcherToApp(app, process.env.CQLFERRY_APP_KEY);
  const { Watchers } = await import('../../control/watchers.js');
  const engine = await context.engine();
  return new Watchers((id) => engine.files(validate(idSchema, id, 'id')));
}
