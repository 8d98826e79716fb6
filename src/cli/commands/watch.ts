import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { connectWatcherToApp } from '../../client/app-client.js';
import { IDLE_POLL_MS, Watchers } from '../../control/watchers.js';
import type { WatchApi } from '../../model/watching.js';
import type { NodeChoice } from '../../watching/roster.js';
import { type CommandDefinition, type Context, EXIT, onInterrupt } from '../context/context.js';
import { addAppFlag, collect } from '../flags/common.js';
import { tell } from '../output/terminal.js';

export const watch: CommandDefinition = {
  define: (program) =>
    addAppFlag(
      program.command('watch').argument('<id>').description("report which partitions change on the source's nodes"),
    )
      .option(
        '--via <command>',
        "starts a POSIX shell on a node, as 'ssh {host} sh' does for every node; or repeat it for each. Without it, this machine is the node",
        collect,
      )
      .requiredOption('--data <dir>', "a node's data directory; repeat it if there are several", collect)
      .option('--nodetool <command>', 'how to run nodetool on a node', 'nodetool')
      .option('--remove-links', 'remove each link from its backups folder once it is reported'),

  async run(context, id: string) {
    const { Roster } = await import('../../watching/roster.js');
    const stopper = new AbortController();
    const { signal } = stopper;
    const roster = new Roster({
      ...{ id, signal },
      nodes: await chooseNodes(context, signal),
      api: await openApi(context),
      removesLinks: context.flags.removeLinks === true,
      say: tell,
    });
    const nodes = await roster.start();
    const stopListening = onInterrupt(() => stopper.abort());
    context.print({ id, node: nodes[0], nodes }, () =>
      nodes.map((node) => `Watching node ${node} for the migration ${id}.`),
    );
    const isOver = await roster.run().finally(stopListening);
    if (isOver) tell(`The migration ${id} has ended. Unless you need them, turn backups off: nodetool disablebackup`);
    return EXIT.done;
  },
};

async function chooseNodes({ flags }: Context, signal: AbortSignal): Promise<NodeChoice> {
  const { via, data, nodetool } = flags;
  if (via) return (await import('../../watching/via/via.js')).nodesVia({ via, data, nodetool });
  const { DataFolders } = await import('../../watching/data-folders.js');
  const { Nodetool, runHere } = await import('../../watching/nodetool.js');
  const folders = new DataFolders([...new Set<string>(data.map((folder: string) => resolve(folder)))]);
  return { given: [{ machine: hostname, folders, nodetool: new Nodetool(nodetool, runHere(signal)) }] };
}

async function openApi(context: Context): Promise<WatchApi> {
  const { app } = context.flags;
  if (app) return connectWatcherToApp(app, process.env.CQLFERRY_APP_KEY);
  return new Watchers(await context.engine(), IDLE_POLL_MS.watcher);
}
