import { GAPS } from '../model/watcher-gaps.js';
import type { RoundRequest, WatchedTable, WatcherReply, WatcherReport } from '../model/watching.js';
import { formatBytes } from '../presentation/format.js';
import { forEachConcurrently, KeyedQueue, type Permits } from '../support/concurrency.js';
import { AppUnavailableError, messageOf } from '../support/errors.js';
import { backOff, sleep } from '../support/time.js';
import { BACKUPS_ARE_OFF } from './node-check.js';
import { type NodeAccess, NodeConnection } from './node-connection.js';
import { NodeFollower } from './node-follower.js';
import { Shipper } from './shipper.js';
import type { WatchedMigration } from './watched-migration.js';

export interface WatcherSetting extends NodeAccess {
  migration: WatchedMigration;
  removesLinks: boolean;
  /** Shared with the process's other watchers, as each look takes memory. */
  looks: Permits;
  /** Throws if one of those follows the same node. */
  requireAlone(): void;
  say(line: string): void;
}

type Health = Pick<WatcherReport, 'problem' | 'warning' | 'linkBytes'>;

const LOOK_EVERY_MS = 1000;
const QUICK_FLUSH_MS = 5000;
const AFTER_FAILURE_MS = 2000;
const LONGEST_BACK_OFF_MS = 60_000;
const ATTEMPTS_AT_ROUND = 3;
const MEASURE_LINKS_EVERY_MS = 60_000;
const LINK_GROWTH_TO_REPORT = 0.1;
// However many tables there are, listing their folders takes at most this share of the time.
const SHARE_OF_TIME = 0.1;
// Each is a Java process on the node.
const CONCURRENT_FLUSHES = 4;
const LONGEST_PROBLEM = 500;

/** Follows one node of the source. All that it must remember is in the store, so it may be killed at any moment. */
export class Watcher {
  private readonly connection: NodeConnection;
  private readonly reports = new KeyedQueue();
  private readonly health: Health = {};
  private readonly due = { look: 0, measuring: 0, reaching: 0 };
  private reported: Health = {};
  private follower?: NodeFollower;
  private round = 0;
  private hasLooked = false;
  /** Unlike a round's problem, this ends as soon as the node is reached again. */
  private whyOutOfReach?: string;
  private recentReaches = 0;
  private linkBytesWarnedOf = 0;
  private lastTrouble?: string;
  private isStopped = false;
  private alarm = new AbortController();
  private running?: Promise<void>;

  constructor(private readonly setting: WatcherSetting) {
    this.connection = new NodeConnection(setting);
  }

  get machine(): string {
    return this.setting.machine();
  }

  /** The node that was found at the other end. */
  get foundId(): string | undefined {
    return this.connection.check?.node.id;
  }

  /** The node that it reports for, once that is known. */
  get nodeId(): string | undefined {
    return this.setting.id ?? (this.follower && this.foundId);
  }

  /** Refuses a node on which changes would go unseen, and tells the store nothing. */
  inspect(): Promise<void> {
    return this.connection.open().catch((error: unknown) => this.noteOutOfReach(error));
  }

  /** Makes all ready for a look, where it is not. */
  async reach(): Promise<void> {
    if (this.isInReach) return;
    const { folders, removesLinks, requireAlone, say } = this.setting;
    if (this.connection.loss && !this.lastTrouble)
      this.sayTrouble(`${this.connection.loss.message}. Opening it again.`);
    await this.inspect();
    try {
      this.whyOutOfReach = undefined;
      if (!this.follower) {
        requireAlone();
        const { place } = await this.report({ wantsPlace: true });
        this.follower = new NodeFollower(folders, this.connection.check!, place, removesLinks);
      }
    } catch (error) {
      this.noteOutOfReach(error);
    }
    if (this.lastTrouble) say('It is followed now.');
    this.lastTrouble = undefined;
    this.delayNextReach();
  }

  begin(): void {
    this.running = this.run();
  }

  /** Says that there is a new round. */
  wake(): void {
    this.alarm.abort();
  }

  interrupt(): void {
    this.isStopped = true;
    this.connection.close();
    this.wake();
  }

  async leave(): Promise<void> {
    this.interrupt();
    await this.running;
    if (!this.setting.migration.isOver) await this.report({ isLeaving: true }).catch(() => undefined);
  }

  /** Does nothing while it is not known which node this is. */
  async report(news: Partial<WatcherReport>): Promise<WatcherReply> {
    const node = news.wantsPlace ? this.foundId : this.nodeId;
    if (!node) return { isOver: false };
    return this.reports.run('report', async () => {
      const health = this.healthNow;
      const reply = await this.setting.migration.report({ node, machine: this.machine, ...health, ...news });
      this.reported = health;
      return reply;
    });
  }

  private get isInReach(): boolean {
    return this.connection.isOpen && this.follower !== undefined;
  }

  private async run(): Promise<void> {
    while (!this.isStopped) {
      this.alarm = new AbortController();
      const pause = await this.takeTurn().then(
        () => LOOK_EVERY_MS,
        (error: unknown) => this.noteFailure(error),
      );
      await sleep(pause, this.alarm.signal).catch(() => undefined);
    }
  }

  private async takeTurn(): Promise<void> {
    const { request } = this.setting.migration;
    if (request.round !== this.round) {
      await this.answer(request);
      this.round = request.round;
    } else if (!this.isInReach) {
      await this.tryToReach();
    } else if (this.hasLooked && Date.now() >= this.due.look) {
      // Links are read as they come, before a backup tool can take them away.
      await this.ship();
    }
    const isRoundWaiting = this.alarm.signal.aborted;
    if (this.isInReach && !isRoundWaiting && Date.now() >= this.due.measuring) await this.measureLinks();
    if (this.hasHealthChanged && !this.isStopped) await this.report({});
    if (this.isInReach) this.lastTrouble = undefined;
  }

  private async tryToReach(): Promise<void> {
    if (Date.now() >= this.due.reaching) await this.reach().catch(() => undefined);
    if (this.connection.loss) this.whyOutOfReach = problemOf(this.connection.loss);
    if (!this.isInReach) this.sayTrouble(`${this.whyOutOfReach}. Trying again.`);
    // Like a watcher that has just started, it takes up the last round.
    else if (!this.hasLooked) this.round = 0;
  }

  private async answer(request: RoundRequest): Promise<void> {
    const { round } = request;
    try {
      await this.completeDespiteDrops(request);
    } catch (error) {
      if (this.isStopped) return;
      const problem = problemOf(error);
      if (this.isInReach) this.health.problem = problem;
      else this.whyOutOfReach = problem;
      await this.report({ answers: round });
      this.setting.say(`This round is not complete, so its cycle will scan: ${problem}.`);
    }
  }

  /** A failed round costs a scan, which a shell or an app that is away for a moment should not cause. */
  private async completeDespiteDrops(request: RoundRequest): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      const wasInReach = this.isInReach;
      try {
        await this.reach();
        return await this.complete(request);
      } catch (error) {
        const isDrop = this.connection.loss !== undefined || (wasInReach && !this.isInReach);
        const isPassing = isDrop || error instanceof AppUnavailableError;
        if (!isPassing || this.isStopped || attempt >= ATTEMPTS_AT_ROUND) throw error;
        await sleep((attempt - 1) * AFTER_FAILURE_MS);
      }
    }
  }

  private async complete(request: RoundRequest): Promise<void> {
    this.follower!.follow(request.tables!);
    // What happened while no watcher ran is judged before a flush adds to it.
    if (!this.hasLooked) await this.ship();
    const flush = this.flush(request.tables!);
    // Its failure is heard below. No look may run beside the check, which changes what a look goes by.
    flush.catch(() => undefined);
    await this.connection.check!.renew(request);
    await this.lookDuring(flush);
    await this.follower!.confirmFolders();
    this.health.problem = undefined;
    await this.ship(request.round);
  }

  private async flush(tables: WatchedTable[]): Promise<void> {
    const { nodetool } = this.setting;
    const flushOne = (keyspace: string): Promise<void> =>
      nodetool.flush(
        keyspace,
        tables.flatMap((table) => (table.keyspace === keyspace ? [table.name] : [])),
      );
    const keyspaces = new Set(tables.map(({ keyspace }) => keyspace));
    await forEachConcurrently(keyspaces, CONCURRENT_FLUSHES, flushOne);
  }

  /** A flush may take minutes. A look that fails meanwhile loses nothing, as one more follows it. */
  private async lookDuring(flush: Promise<void>): Promise<void> {
    const flushed = new AbortController();
    flush.catch(() => undefined).finally(() => flushed.abort());
    for (let pause = QUICK_FLUSH_MS; ; pause = Math.max(LOOK_EVERY_MS, this.due.look - Date.now())) {
      await sleep(pause, flushed.signal).catch(() => undefined);
      if (flushed.signal.aborted) return flush;
      await this.ship().catch(() => undefined);
    }
  }

  private async ship(answers?: number): Promise<void> {
    const { nodetool, looks, say } = this.setting;
    const shipper = new Shipper((keyFile) => this.report({ parcel: keyFile.toString('base64') }));
    const look = await looks.run(() => this.follower!.look(shipper));
    this.due.look = Date.now() + look.listingMs / SHARE_OF_TIME;

    const gaps = look.gaps.filter(({ gap }) => gap !== GAPS.new.reason);
    if (gaps.length > 0 || (this.health.warning && answers !== undefined))
      this.health.warning = (await nodetool.areBackupsOn().catch(() => true)) ? undefined : BACKUPS_ARE_OFF;
    if (look.isNews || answers !== undefined) await this.report({ place: look.place, answers });
    await look.accept().catch((error: unknown) => say(`Links could not be removed: ${messageOf(error)}`));
    this.hasLooked = true;

    for (const { table, gap } of gaps) say(`${table.keyspace}.${table.name} will be scanned, as ${gap}.`);
    if (gaps.length > 0 && this.health.warning) say(this.health.warning);
    if (answers !== undefined) say(`Flushed, and reported every change up to ${new Date(answers).toISOString()}.`);
  }

  /** Warns at the first link that holds disk, and then whenever that has doubled. */
  private async measureLinks(): Promise<void> {
    const { folders, removesLinks, looks, say } = this.setting;
    const startedAt = Date.now();
    const bytes = await looks.run(() => folders.linkBytes());
    this.health.linkBytes = bytes;
    this.due.measuring = Date.now() + Math.max(MEASURE_LINKS_EVERY_MS, (Date.now() - startedAt) / SHARE_OF_TIME);
    if (bytes <= 2 * this.linkBytesWarnedOf) return;
    this.linkBytesWarnedOf = bytes;
    const fix = removesLinks
      ? 'They are older than the watcher or of other tables, so it leaves them to you.'
      : 'Unless a backup needs them, pass --remove-links.';
    say(`Warning: links in backups folders take up ${formatBytes(bytes)}, and Cassandra never removes them. ${fix}`);
  }

  private get healthNow(): Health {
    return { ...this.health, problem: this.whyOutOfReach ?? this.health.problem };
  }

  private get hasHealthChanged(): boolean {
    const { healthNow: health, reported } = this;
    if (health.problem !== reported.problem || health.warning !== reported.warning) return true;
    if (reported.linkBytes === undefined) return health.linkBytes !== undefined;
    return Math.abs(health.linkBytes! - reported.linkBytes) > LINK_GROWTH_TO_REPORT * reported.linkBytes;
  }

  private noteOutOfReach(error: unknown): never {
    this.whyOutOfReach = problemOf(error);
    this.delayNextReach();
    throw error;
  }

  /** Also after a success, since each new shell runs nodetool on the node, and one may be lost as often as it is opened. */
  private delayNextReach(): void {
    if (Date.now() > this.due.reaching + LONGEST_BACK_OFF_MS) this.recentReaches = 0;
    this.due.reaching = Date.now() + backOff(this.recentReaches++, AFTER_FAILURE_MS, LONGEST_BACK_OFF_MS);
  }

  /** Gives how long to wait. */
  private noteFailure(error: unknown): number {
    // The next turn opens a lost shell again, and says so.
    if (this.connection.loss) return LOOK_EVERY_MS;
    this.sayTrouble(`${problemOf(error)}. Trying again.`);
    return AFTER_FAILURE_MS;
  }

  private sayTrouble(line: string): void {
    if (!this.isStopped && line !== this.lastTrouble) this.setting.say(line);
    this.lastTrouble = line;
  }
}

function problemOf(error: unknown): string {
  return messageOf(error).replace(/\.$/, '').slice(0, LONGEST_PROBLEM);
}
