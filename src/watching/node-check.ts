import { join, normalize } from 'node:path';
import { displayName } from '../cql/schema.js';
import { GAPS, type WatcherGap } from '../model/watcher-gaps.js';
import type { RoundRequest, WatchedTable } from '../model/watching.js';
import { messageOf, UsageError } from '../support/errors.js';
import { type DataFolders, EVERY_FOLDER } from './data-folders.js';
import type { NodeInfo, Nodetool } from './nodetool.js';
import type { Glance, Listing } from './table-files.js';

export type NodeQuestions = Pick<Nodetool, 'info' | 'areBackupsOn' | 'listDataFolders' | 'countSstables'>;

export const BACKUPS_ARE_OFF =
  'Incremental backups are off on this node. Turn them on with "nodetool enablebackup", which needs no restart, and set "incremental_backups: true" in cassandra.yaml so that they outlast one.';
const BACKUPS_WENT_OFF =
  'incremental backups are off; run "nodetool enablebackup", and set "incremental_backups: true" in cassandra.yaml';

// Every node has this id for system.local, and flushes that table as it starts.
const LOCAL_TABLE = 'system/local-7ad54392bcdd35a684174e047860b377';
const ASK_AGAIN_MS = 10_000;
// A flush is split by token among the data directories, and one of this many partitions leaves none out.
const WELL_SPREAD_PARTITIONS = 200;
const SPLITS_NO_FLUSH = /^(2\.|3\.[01]\.)/;

/** Sees to it that all which arrives on a node is linked, and in the folders that are watched. */
export class NodeCheck {
  /** A time in which that was not so. It is over once a round has passed every check. */
  lapse?: { reason: string; isOver: boolean };
  private hasSeenRound = false;
  private splitsFlushes = false;
  private sign?: string;
  private askAt = 0;

  /** `known` is about the data directories, which change only with the node's generation. */
  private constructor(
    private readonly folders: DataFolders,
    private readonly nodetool: NodeQuestions,
    public node: NodeInfo,
    private known: { generation: string; areAllWatched: boolean },
  ) {}

  /** Refuses, with a `UsageError`, a node on which changes would go unseen. */
  static async start(folders: DataFolders, nodetool: NodeQuestions): Promise<NodeCheck> {
    await folders.requireReadable();
    const asked = Promise.all([nodetool.info(), nodetool.areBackupsOn(), nodetool.listDataFolders()]);
    const [node, areBackupsOn, named] = await asked.catch((error: unknown) => {
      throw new UsageError(`${messageOf(error)}; see that the node is up, and that --nodetool reaches it.`);
    });
    if (!areBackupsOn) throw new UsageError(BACKUPS_ARE_OFF);
    await folders.requireWholeNode(node, named?.length);
    const known = { generation: node.generation, areAllWatched: areAmong(named, folders.roots) };
    return new NodeCheck(folders, nodetool, node, known);
  }

  /** To be run beside each round's flush. When it fails, so does the round. */
  async renew({ nodes, answering }: RoundRequest): Promise<void> {
    const { id } = this.node;
    // The request that a watcher finds at its start may be from before a restart.
    const told = this.hasSeenRound ? { ...(answering?.id === id ? answering : {}), ...nodes?.[id] } : {};
    this.hasSeenRound = true;
    this.splitsFlushes = !SPLITS_NO_FLUSH.test(nodes?.[id]?.release ?? '2.');
    const [node, areBackupsOn] = await Promise.all([
      told.generation === undefined ? this.nodetool.info() : { id, generation: told.generation },
      told.areBackupsOn ?? this.nodetool.areBackupsOn(),
    ]);
    if (node.id !== id) throw new Error('nodetool now leads to another node; start the watcher again');
    this.node = node;
    this.sign = undefined;
    if (!areBackupsOn) this.fail(GAPS.backupsOff, BACKUPS_WENT_OFF);
    if (node.generation === this.known.generation) return;

    const named = await this.nodetool.listDataFolders();
    if (named && named.length > this.folders.roots.length)
      this.fail(
        GAPS.otherFolders,
        `the node now has ${named.length} data directories; start the watcher again, and ${EVERY_FOLDER}`,
      );
    this.known = { generation: node.generation, areAllWatched: areAmong(named, this.folders.roots) };
  }

  /**
   * Where the node does not name the watched folders as its own, it must count no SSTable that they lack.
   * That is asked after every flush, until it has held for a table whose flush reached every directory.
   */
  async confirmFolders(
    tables: { table: WatchedTable; largestFlush: number }[],
    list: () => Promise<(Listing | undefined)[]>,
  ): Promise<void> {
    if (!this.known.areAllWatched) {
      const before = await list();
      const counts = await this.nodetool.countSstables(tables.map(({ table }) => table));
      const after = await list();
      let isProven = false;
      for (const [position, { table, largestFlush }] of tables.entries()) {
        const [first, last, count] = [before[position], after[position], counts[position]!];
        if (!first || !last) continue;
        if (count > Math.max(mostSstablesOf(first), mostSstablesOf(last))) {
          const fact = `the node has SSTables of ${displayName(table)} that are not under --data`;
          this.fail(GAPS.otherFolders, `${fact}; start the watcher again, and ${EVERY_FOLDER}`);
        }
        const isExact = first === last && first.unfinished.length === 0 && count === first.live.length;
        isProven ||= isExact && largestFlush >= WELL_SPREAD_PARTITIONS;
      }
      this.known.areAllWatched = isProven && this.splitsFlushes;
    }
    if (this.lapse) this.lapse.isOver = true;
  }

  forgetEndedLapse(): void {
    if (this.lapse?.isOver) this.lapse = undefined;
  }

  get signFolders(): string[] {
    return this.folders.roots.map((root) => join(root, LOCAL_TABLE));
  }

  /** Between rounds nodetool is asked only when the listings of `signFolders` have changed. */
  async noticeRestart(signs: Glance): Promise<void> {
    const sign = JSON.stringify(signs.map((folder) => folder?.names.toSorted()));
    this.sign ??= sign;
    if (sign === this.sign || Date.now() < this.askAt) return;
    const node = await this.nodetool.info().catch(() => undefined);
    this.askAt = Date.now() + ASK_AGAIN_MS;
    // A node that is still starting gives no answer, or the generation 0.
    if (node?.id !== this.node.id || node.generation === '0') return;
    this.node = node;
    this.sign = sign;
  }

  private fail({ reason }: WatcherGap, problem: string): never {
    this.lapse = { reason, isOver: false };
    throw new Error(problem);
  }
}

/** A link or a mount may give the same folder another path, so false does not mean that one is left out. */
function areAmong(named: string[] | undefined, roots: string[]): boolean {
  return named?.every((folder) => roots.includes(normalize(folder))) ?? false;
}

/** A compaction's output can be read, and is counted, before it is finished. */
function mostSstablesOf({ live, unfinished }: Listing): number {
  return live.length + unfinished.length;
}
