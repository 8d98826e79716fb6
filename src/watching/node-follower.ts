import type { WatchedTable, WatcherPlace } from '../model/watching.js';
import type { DataFolders } from './data-folders.js';
import type { NodeCheck } from './node-check.js';
import type { Shipper } from './shipper.js';
import { removeLinks, TableFiles } from './table-files.js';
import { GAPS, type Look, TableFollower } from './table-follower.js';

export interface NodeLook {
  place: WatcherPlace;
  /** False when the store already has the same. */
  isNews: boolean;
  gaps: { table: WatchedTable; gap: string }[];
  /** To be called once the place is stored. */
  accept(removesLinks: boolean): Promise<void>;
}

const PATIENCE_MS = 1500;
const GENERATIONS_KEPT = 2;

/** Follows all of a migration's tables on one node. */
export class NodeFollower {
  private followers = new Map<string, TableFollower>();

  constructor(
    private readonly folders: DataFolders,
    private readonly check: NodeCheck,
    private place: WatcherPlace | undefined,
  ) {}

  follow(tables: WatchedTable[]): void {
    const { folders, check, place } = this;
    const followerOf = (table: WatchedTable): TableFollower =>
      this.followers.get(table.id) ??
      new TableFollower(table, new TableFiles(folders, table, check.node.id), place?.tables[table.id]);
    this.followers = new Map(tables.map((table) => [table.id, followerOf(table)]));
  }

  async look(shipper: Shipper): Promise<NodeLook> {
    const { generation } = this.check.node;
    // CQL and nodetool may each give their own number for one life of the node.
    const generations = [...new Set([generation, ...(this.place?.generations ?? [])])].slice(0, GENERATIONS_KEPT);
    const place: WatcherPlace = { generations, lookedAt: Date.now(), tables: {} };
    // A restart can lose writes that a cycle has already read.
    const hasRestarted = this.place !== undefined && !this.place.generations.includes(generation);
    const rules = {
      shipper,
      knownGap: hasRestarted ? GAPS.restart : undefined,
      patientUntil: Date.now() + PATIENCE_MS,
    };
    const looks = new Map<TableFollower, Look>();
    for (const follower of this.followers.values()) {
      const look = await follower.look(rules);
      if (!look) continue;
      looks.set(follower, look);
      place.tables[follower.table.id] = look.place;
    }
    await shipper.finish();

    const gaps = [...looks].flatMap(([{ table }, { gap }]) => (gap === undefined ? [] : [{ table, gap }]));
    const hasMoved = JSON.stringify(place.tables) !== JSON.stringify(this.place?.tables);
    const accept = async (removesLinks: boolean): Promise<void> => {
      this.place = place;
      for (const [follower, look] of looks) follower.accept(look);
      if (removesLinks)
        await removeLinks(
          this.folders,
          [...looks.values()].flatMap(({ spent }) => spent),
        );
    };
    return { place, gaps, accept, isNews: hasMoved || gaps.length > 0 || shipper.keysShipped > 0 };
  }
}
