import { hostname } from 'node:os';
import { GAPS } from '../model/watcher-gaps.js';
import type { RoundRequest, WatchApi, WatcherReply, WatcherReport } from '../model/watching.js';
import { HEARTBEAT_MS } from '../model/watching.js';
import { formatBytes } from '../presentation/format.js';
import { forEachConcurrently, KeyedQueue } from '../support/concurrency.js';
import { messageOf, NotFoundError } from '../support/errors.js';
import { sleep } from '../support/time.js';
import type { DataFolders } from './data-folders.js';
import { BACKUPS_ARE_OFF, NodeCheck, type NodeQuestions } from './node-check.js';
import { NodeFollower } from './node-follower.js';
import type { Nodetool } from './nodetool.js';
import { Shipper } from './shipper.js';

export interface WatchSetting {
  id: string;
  api: WatchApi;
  folders: DataFolders;
  nodetool: NodeQuestions & Pick<Nodetool, 'flush'>;
  removesLinks: boolean;
  signal: AbortSignal;
  say(line: string): void;
}

const POLL_MS = 200;
const LOOK_EVERY_MS = 1000;
const AFTER_FAILURE_MS = 2000;
const MEASURE_LINKS_EVERY_MS = 60_000;
// However many tables there are, listing their folders takes at most this share of the time.
const SHARE_OF_TIME = 0.1;
const CONCURRENT_FLUSHES = 2;
const LONGEST_PROBLEM = 500;

/** Runs on one node of the source. All that it must remember is in the store, so it may be killed at any moment. */
export class Watcher {
  private readonly reports = new KeyedQueue();
  private readonly health: Pick<WatcherReport, 'problem' | 'warning' | 'linkBytes'> = {};
  private readonly due = { look: 0, measuring: 0 };
  private follower!: NodeFollower;
  private round = 0;
  private isOver = false;
  private lastFailure?: string;
  private linkBytesWarnedOf = 0;

  private constructor(
    private readonly setting: WatchSetting,
    private readonly check: NodeCheck,
  ) {}

  /** Refuses, with a `UsageError`, a node on which changes would go unseen. */
  static async start(setting: WatchSetting): Promise<Watcher> {
    const { folders, nodetool } = setting;
    const check = await NodeCheck.start(folders, nodetool);
    const watcher = new Watcher(setting, check);
    const { place } = await watcher.report({ wantsPlace: true });
    watcher.follower = new NodeFollower(folders, check, place, setting.removesLinks);
    return watcher;
  }

  get nodeId(): string {
    return this.check.node.id;
  }

  /** Ends when the signal aborts, or with true when the migration has been cleaned or deleted. */
  async run(): Promise<boolean> {
    const { signal } = this.setting;
    // A flush may take minutes, and a cycle waits only for a watcher that shows signs of life.
    const heartbeat = setInterval(() => this.report({}).catch(() => undefined), HEARTBEAT_MS);
    try {
      while (!this.isOver && !signal.aborted) {
        const pause = await this.takeTurn().then(
          () => POLL_MS,
          (error: unknown) => this.noteFailure(error),
        );
        await sleep(pause, signal).catch(() => undefined);
      }
    } finally {
      clearInterval(heartbeat);
    }
    if (!this.isOver) await this.report({ isLeaving: true }).catch(() => undefined);
    return this.isOver;
  }

  private async takeTurn(): Promise<void> {
    const { id, api } = this.setting;
    const request = await api.round(id, this.round);
    const { round, tables } = request;
    if (tables) {
      this.follower.follow(tables);
      await this.answer(request);
      this.round = round;
    } else if (this.round > 0 && Date.now() >= this.due.look) {
      // Links are read as they come, before a backup tool can take them away.
      await this.ship();
    }
    if (Date.now() >= this.due.measuring) await this.measureLinks();
    this.lastFailure = undefined;
  }

  private async answer(request: RoundRequest): Promise<void> {
    const { round } = request;
    const { signal, say } = this.setting;
    try {
      // What happened while no watcher ran is judged before a flush adds to it.
      if (this.round === 0) await this.ship();
      await this.flush(request);
      this.health.problem = undefined;
      await this.ship(round);
    } catch (error) {
      signal.throwIfAborted();
      const problem = messageOf(error).replace(/\.$/, '').slice(0, LONGEST_PROBLEM);
      this.health.problem = problem;
      await this.report({ answers: round });
      say(`This round is not complete, so its cycle will scan: ${problem}.`);
    }
  }

  private async flush(request: RoundRequest): Promise<void> {
    const { tables = [] } = request;
    const { nodetool } = this.setting;
    const flushOne = (keyspace: string): Promise<void> =>
      nodetool.flush(
        keyspace,
        tables.flatMap((table) => (table.keyspace === keyspace ? [table.name] : [])),
      );
    const keyspaces = new Set(tables.map(({ keyspace }) => keyspace));
    await Promise.all([this.check.renew(request), forEachConcurrently(keyspaces, CONCURRENT_FLUSHES, flushOne)]);
    await this.follower.confirmFolders();
  }

  private async ship(answers?: number): Promise<void> {
    const { nodetool, say } = this.setting;
    const shipper = new Shipper((keyFile) => this.report({ parcel: keyFile.toString('base64') }));
    const look = await this.follower.look(shipper);
    this.due.look = Date.now() + Math.max(LOOK_EVERY_MS, look.listingMs / SHARE_OF_TIME);

    const gaps = look.gaps.filter(({ gap }) => gap !== GAPS.new.reason);
    if (gaps.length > 0 || (this.health.warning && answers !== undefined))
      this.health.warning = (await nodetool.areBackupsOn().catch(() => true)) ? undefined : BACKUPS_ARE_OFF;
    if (look.isNews || answers !== undefined) await this.report({ place: look.place, answers });
    await look.accept().catch((error: unknown) => say(`Links could not be removed: ${messageOf(error)}`));

    for (const { table, gap } of gaps) say(`${table.keyspace}.${table.name} will be scanned, as ${gap}.`);
    if (gaps.length > 0 && this.health.warning) say(this.health.warning);
    if (answers !== undefined) say(`Flushed, and reported every change up to ${new Date(answers).toISOString()}.`);
  }

  /** Warns at the first link that holds disk, and then whenever that has doubled. */
  private async measureLinks(): Promise<void> {
    const { folders, removesLinks, say } = this.setting;
    const startedAt = Date.now();
    const bytes = await folders.linkBytes();
    this.health.linkBytes = bytes;
    this.due.measuring = Date.now() + Math.max(MEASURE_LINKS_EVERY_MS, (Date.now() - startedAt) / SHARE_OF_TIME);
    if (bytes <= 2 * this.linkBytesWarnedOf) return;
    this.linkBytesWarnedOf = bytes;
    const fix = removesLinks
      ? 'They are older than the watcher or of other tables, so it leaves them to you.'
      : 'Unless a backup needs them, pass --remove-links.';
    say(`Warning: links in backups folders take up ${formatBytes(bytes)}, and Cassandra never removes them. ${fix}`);
  }

  /** Gives how long to wait. The store or the app may be away for a while, and nothing is lost by that. */
  private noteFailure(error: unknown): number {
    const message = messageOf(error);
    if (!this.isOver && !this.setting.signal.aborted && message !== this.lastFailure)
      this.setting.say(`${message.replace(/\.$/, '')}. Trying again.`);
    this.lastFailure = message;
    return this.isOver ? 0 : AFTER_FAILURE_MS;
  }

  private report(news: Partial<WatcherReport>): Promise<WatcherReply> {
    const { id, api } = this.setting;
    return this.reports.run('report', async () => {
      try {
        const reply = await api.report(id, { node: this.nodeId, machine: hostname(), ...this.health, ...news });
        this.isOver ||= reply.isOver;
        return reply;
      } catch (error) {
        this.isOver ||= error instanceof NotFoundError;
        throw error;
      }
    });
  }
}
