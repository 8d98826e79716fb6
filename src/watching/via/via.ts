import { isIP } from 'node:net';
import type { SourceNode } from '../../model/changes.js';
import { UsageError } from '../../support/errors.js';
import { DataFolders } from '../data-folders.js';
import type { NodeAccess } from '../node-connection.js';
import { Nodetool } from '../nodetool.js';
import type { NodeChoice } from '../roster.js';
import { Shell } from './shell.js';
import { ShellDisk } from './shell-disk.js';

export interface ViaFlags {
  via: string[];
  data: string[];
  nodetool: string;
}

const HOST = '{host}';

/** One command with `{host}` serves every node of the source. Otherwise each command leads to one node. */
export function nodesVia(flags: ViaFlags): NodeChoice {
  const { via, data, nodetool } = flags;
  if (via.some((command) => command.trim() === ''))
    throw new UsageError(`--via is empty; give a command that starts a shell on a node, such as 'ssh ${HOST} sh'.`);
  if (![...via, ...data, nodetool].some((text) => text.includes(HOST)))
    return { given: via.map((command, position) => accessThrough(command, flags, `--via number ${position + 1}`)) };
  if (via.length > 1)
    throw new UsageError(`${HOST} stands for every node, so give --via once with it, or once for each node without.`);
  return { accessTo: (node) => accessTo(node, flags) };
}

function accessTo({ id, address }: SourceNode, flags: ViaFlags): NodeAccess {
  // It comes from a server, and goes into a command line.
  if (!isIP(address)) throw new UsageError(`The source gives no IP address of its node ${id}; repeat --via instead.`);
  const fill = (text: string): string => text.replaceAll(HOST, address);
  return { ...accessThrough(flags.via[0]!, flags, address, fill), id, machine: () => address };
}

function accessThrough(template: string, flags: ViaFlags, name: string, fill = (text: string) => text): NodeAccess {
  const shell = new Shell({ command: fill(template), template });
  const roots = flags.data.map((folder) => fill(folder).replace(/(?<=.)\/+$/, ''));
  return {
    shell,
    machine: () => shell.machine ?? name,
    folders: new DataFolders([...new Set(roots)], new ShellDisk(shell)),
    nodetool: new Nodetool(fill(flags.nodetool), (...given) => shell.runLine(...given)),
  };
}
