import type { RoundRequest } from '../model/watching.js';
import { messageOf, UsageError } from '../support/errors.js';
import type { DataFolders } from './data-folders.js';
import type { NodeInfo, Nodetool } from './nodetool.js';

export type NodeQuestions = Pick<Nodetool, 'info' | 'areBackupsOn' | 'countDataFolders'>;

export const BACKUPS_ARE_OFF =
  'Incremental backups are off on this node. Turn them on with "nodetool enablebackup", which needs no restart, and set "incremental_backups: true" in cassandra.yaml so that they outlast one.';

/** Sees to it that all which arrives on a node is linked in the folders that are watched. */
export class NodeCheck {
  private hasSeenRound = false;

  private constructor(
    private readonly nodetool: NodeQuestions,
    public node: NodeInfo,
  ) {}

  /** Refuses, with a `UsageError`, a node on which changes would go unseen. */
  static async start(folders: DataFolders, nodetool: NodeQuestions): Promise<NodeCheck> {
    await folders.requireReadable();
    const asked = Promise.all([nodetool.info(), nodetool.areBackupsOn(), nodetool.countDataFolders()]);
    const [node, areBackupsOn, folderCount] = await asked.catch((error: unknown) => {
      throw new UsageError(`${messageOf(error)}; see that the node is up, and that --nodetool reaches it.`);
    });
    if (!areBackupsOn) throw new UsageError(BACKUPS_ARE_OFF);
    await folders.requireWholeNode(node, folderCount);
    return new NodeCheck(nodetool, node);
  }

  /** To be run beside each round's flush. When it fails, so does the round. */
  async renew({ answering }: RoundRequest): Promise<void> {
    // The request that a watcher finds at its start may be from before a restart.
    const isKnown = answering?.id === this.node.id && this.hasSeenRound;
    this.hasSeenRound = true;
    const node = isKnown ? answering : await this.nodetool.info();
    if (node.id !== this.node.id) throw new Error('nodetool now leads to another node; start the watcher again');
    this.node = node;
  }
}
