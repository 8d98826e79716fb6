import { GAPS } from '../model/watcher-gaps.js';
import type { TablePlace, WatchedTable, WatcherPlace } from '../model/watching.js';
import type { DataFolders } from './data-folders.js';
import type { NodeCheck } from './node-check.js';
import type { Shipper } from './shipper.js';
import { fingerprintOf, type Glance, TableFiles } from './table-files.js';
import { type Look, TableFollower } from './table-follower.js';

export interface NodeLook {
  place: WatcherPlace;
  /** False when the store already has the same. */
  isNews: boolean;
  gaps: { table: WatchedTable; gap: string }[];
  /** What a look costs when nothing has changed. */
  listingMs: number;
  /** To be called once the place is stored. It fails only where links could not be removed. */
  accept(): Promise<void>;
}

const PATIENCE_MS = 2000;
const GENERATIONS_KEPT = 2;
// A report must stay under the 1 MB that an app takes.
const LARGEST_PLACE_BYTES = 900_000;

/** Follows all of a migration's tables on one node. */
export class NodeFollower {
  private followers = new Map<string, TableFollower>();

  constructor(
    private readonly folders: DataFolders,
    private readonly check: NodeCheck,
    private place: WatcherPlace | undefined,
    private readonly removesLinks: boolean,
  ) {}

  follow(tables: WatchedTable[]): void {
    const { folders, check, place, removesLinks } = this;
    const followerOf = (table: WatchedTable): TableFollower =>
      this.followers.get(table.id) ??
      new TableFollower(table, new TableFiles(folders, table, check.node.id), place?.tables[table.id], removesLinks);
    this.followers = new Map(tables.map((table) => [table.id, followerOf(table)]));
  }

  /** To be run after each round's flush. When it fails, so does the round. */
  confirmFolders(): Promise<void> {
    const followers = [...this.followers.values()];
    const restarted = this.hasRestarted;
    const tables = followers.map(({ table, largestFlush }) => ({ table, largestFlush: restarted ? 0 : largestFlush }));
    return this.check.confirmFolders(tables, async () => {
      const { glances } = await this.glance();
      const listings = [];
      for (const [follower, glance] of glances) listings.push(await follower.files.list(glance));
      return listings;
    });
  }

  async look(shipper: Shipper): Promise<NodeLook> {
    const lookedAt = Date.now();
    let { glances, signs } = await this.glance();
    const listingMs = Date.now() - lookedAt;
    await this.check.noticeRestart(signs);
    if (this.hasRestarted) {
      for (const { files } of this.followers.values()) files.forget();
      ({ glances } = await this.glance());
    }

    const rules = { shipper, knownGap: this.findKnownGap(), isPatient: patience() };
    const looks = new Map<TableFollower, Look>();
    for (const [follower, glance] of glances) {
      const look = await follower.look(glance, rules);
      if (look) looks.set(follower, look);
    }
    await shipper.finish();

    const place = this.placeOf(looks, lookedAt);
    const gaps = [...looks].flatMap(([{ table }, { gap }]) => (gap === undefined ? [] : [{ table, gap }]));
    const hasMoved = JSON.stringify({ ...place, lookedAt: 0 }) !== JSON.stringify({ ...this.place, lookedAt: 0 });
    const accept = async (): Promise<void> => {
      this.place = place;
      this.check.forgetEndedLapse();
      const removals = Array.from(looks, ([follower, look]) => follower.accept(look));
      for (const removeSpentLinks of removals) await removeSpentLinks();
    };
    return { place, gaps, listingMs, accept, isNews: hasMoved || gaps.length > 0 || shipper.keysShipped > 0 };
  }

  private get hasRestarted(): boolean {
    return this.place !== undefined && !this.place.generations.includes(this.check.node.generation);
  }

  private get roots(): string {
    return fingerprintOf(this.folders.roots.toSorted().join('\n'));
  }

  /** One that holds for every table. */
  private findKnownGap(): string | undefined {
    // A restart can lose writes that a cycle has already read.
    if (this.hasRestarted) return GAPS.restart.reason;
    if ((this.place?.roots ?? this.roots) !== this.roots) return GAPS.otherFolders.reason;
    // It is reported when it has ended, so that it comes after every mark that a scan has left meanwhile.
    const { lapse } = this.check;
    return lapse?.isOver === false ? undefined : (lapse?.reason ?? this.place?.lapse);
  }

  private placeOf(looks: Map<TableFollower, Look>, lookedAt: number): WatcherPlace {
    const { node, lapse } = this.check;
    // CQL and nodetool may each give their own number for one life of the node.
    const generations = [...new Set([node.generation, ...(this.place?.generations ?? [])])].slice(0, GENERATIONS_KEPT);
    const tables = fitInReport(Array.from(looks, ([{ table }, { place }]) => [table.id, place]));
    return {
      generations,
      lookedAt,
      roots: this.roots,
      lapse: lapse?.isOver === false ? lapse.reason : undefined,
      tables,
    };
  }

  /** Lists the folders of all tables in one call. */
  private async glance(): Promise<{ glances: Map<TableFollower, Glance>; signs: Glance }> {
    const wanted = Array.from(this.followers.values(), (follower) => ({ follower, paths: follower.files.paths }));
    const listings = await this.folders.disk.list([...wanted.flatMap(({ paths }) => paths), ...this.check.signFolders]);
    const glances = new Map(wanted.map(({ follower, paths }) => [follower, listings.splice(0, paths.length)]));
    return { glances, signs: listings };
  }
}

/** All tables share it, and it begins with the first that asks. */
function patience(): () => boolean {
  let until: number | undefined;
  return () => {
    until ??= Date.now() + PATIENCE_MS;
    return Date.now() < until;
  };
}

/** Leaves out the longest lists of files. A watcher that starts again without a table's list reports a gap for it. */
export function fitInReport(places: [string, TablePlace][]): Record<string, TablePlace> {
  const tables = Object.fromEntries(places);
  let bytes = JSON.stringify(tables).length;
  if (bytes <= LARGEST_PLACE_BYTES) return tables;
  const sized = places.map(([id, { seen, ...place }]) => ({ id, place, seenBytes: JSON.stringify(seen ?? '').length }));
  for (const { id, place, seenBytes } of sized.sort((a, b) => b.seenBytes - a.seenBytes)) {
    if (bytes <= LARGEST_PLACE_BYTES) break;
    tables[id] = place;
    bytes -= seenBytes;
  }
  return tables;
}
