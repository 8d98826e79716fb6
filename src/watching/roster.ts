import { once } from 'node:events';
import type { SourceNode } from '../model/changes.js';
import { HEARTBEAT_MS } from '../model/watching.js';
import { Permits } from '../support/concurrency.js';
import { messageOf, NotFoundError, UsageError } from '../support/errors.js';
import type { NodeAccess } from './node-connection.js';
import { type MigrationSetting, WatchedMigration } from './watched-migration.js';
import { Watcher } from './watcher.js';

/** The nodes to follow: these, or all that the source has at any time. */
export type NodeChoice = { given: NodeAccess[] } | { accessTo(node: SourceNode): NodeAccess };

export interface WatchSetting extends MigrationSetting {
  nodes: NodeChoice;
  removesLinks: boolean;
}

// Each look holds a few MB.
const CONCURRENT_LOOKS = 16;
const LIST_NODES_EVERY_MS = 60_000;

/** The watchers of one process, one for each node. They share one poll for rounds, and one heartbeat. */
export class Roster {
  private readonly migration: WatchedMigration;
  private readonly looks = new Permits(CONCURRENT_LOOKS);
  private readonly members = new Map<string, Watcher>();
  private heartbeat: Promise<void> = Promise.resolve();
  private listing?: Promise<void>;

  constructor(private readonly setting: WatchSetting) {
    this.migration = new WatchedMigration(setting);
    this.migration.signal.addEventListener('abort', () => {
      for (const watcher of this.watchers) watcher.interrupt();
    });
  }

  /** Gives the ids of the nodes that it follows. Refuses, with a `UsageError`, if there is none. */
  async start(): Promise<string[]> {
    const { signal } = this.migration;
    try {
      await this.enrol();
      const inspected = await this.thoseThatPass(this.watchers, (watcher) => watcher.inspect());
      for (const watcher of inspected) this.requireAlone(watcher);
      const registered = await this.thoseThatPass(inspected, (watcher) => watcher.reach());
      return registered.map(({ nodeId }) => nodeId!);
    } catch (error) {
      for (const watcher of this.watchers) watcher.interrupt();
      if (signal.aborted) return [];
      throw error;
    }
  }

  /** Ends when the signal aborts, or with true when the migration has been cleaned or deleted. */
  async run(): Promise<boolean> {
    const { migration } = this;
    // A flush may take minutes, and a cycle waits only for a watcher that shows signs of life.
    const timers = [
      setInterval(() => (this.heartbeat = this.beat()), HEARTBEAT_MS),
      setInterval(() => this.relist(), LIST_NODES_EVERY_MS),
    ];
    void migration.follow(() => {
      for (const watcher of this.watchers) watcher.wake();
      this.relist();
    });
    for (const watcher of this.watchers) watcher.begin();
    // This also lets the status name a node that a command fails to reach.
    if (this.watchers.some(({ nodeId }) => !nodeId)) migration.nodes().catch(() => undefined);

    if (!migration.signal.aborted) await once(migration.signal, 'abort');
    for (const timer of timers) clearInterval(timer);
    await this.heartbeat;
    await Promise.all(this.watchers.map((watcher) => watcher.leave()));
    return migration.isOver;
  }

  private get watchers(): Watcher[] {
    return [...this.members.values()];
  }

  /** Brings the members in line with the nodes, and gives the new ones. */
  private async enrol(): Promise<Watcher[]> {
    const { nodes, say } = this.setting;
    if ('given' in nodes) return nodes.given.map((access, position) => this.add(String(position), access));

    const listed = new Map((await this.migration.nodes()).map((node) => [`${node.id} ${node.address}`, node]));
    for (const [key, watcher] of this.members) {
      if (listed.has(key) || this.migration.signal.aborted) continue;
      say(`The source no longer has the node at ${watcher.machine}.`);
      this.members.delete(key);
      await watcher.leave();
    }
    this.migration.signal.throwIfAborted();
    const added: Watcher[] = [];
    for (const [key, node] of listed) {
      try {
        if (!this.members.has(key)) added.push(this.add(key, nodes.accessTo(node)));
      } catch (error) {
        say(messageOf(error));
      }
    }
    return added;
  }

  private add(key: string, access: NodeAccess): Watcher {
    const { migration, looks, setting } = this;
    const watcher: Watcher = new Watcher({
      ...{ ...access, migration, looks },
      removesLinks: setting.removesLinks,
      requireAlone: () => this.requireAlone(watcher),
      say: (line) => setting.say(access.shell ? `${watcher.machine}: ${line}` : line),
    });
    this.members.set(key, watcher);
    return watcher;
  }

  private relist(): void {
    if ('given' in this.setting.nodes) return;
    const takeIn = async (): Promise<void> => {
      for (const watcher of await this.enrol()) {
        this.setting.say(`The source has a new node at ${watcher.machine}.`);
        watcher.begin();
      }
    };
    this.listing ??= takeIn()
      .catch((error: unknown) => this.migration.noteFailure(error))
      .finally(() => (this.listing = undefined));
  }

  /** A node that fails does not stop the others. If all fail, the mistake is likely to be in the flags. */
  private async thoseThatPass(watchers: Watcher[], step: (watcher: Watcher) => Promise<void>): Promise<Watcher[]> {
    const results = await Promise.allSettled(watchers.map(step));
    const failures = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []));
    if (failures.length < watchers.length) return watchers.filter((_, at) => results[at]!.status === 'fulfilled');
    if (watchers.length === 0) throw new UsageError('The source lists no node to follow; repeat --via for each node.');
    const [first] = failures;
    if (first instanceof NotFoundError || (watchers.length === 1 && first instanceof UsageError)) throw first;
    const where = watchers.length === 1 ? '' : `No node can be followed. On ${watchers[0]!.machine}: `;
    throw new UsageError(`${where}${messageOf(first).replace(/\.$/, '')}.`);
  }

  private requireAlone(watcher: Watcher): void {
    const { watchers } = this;
    const twin = watchers.find((other) => other !== watcher && other.foundId === watcher.foundId);
    if (!twin) return;
    const numbers = [watcher, twin].map((each) => watchers.indexOf(each) + 1).sort((a, b) => a - b);
    throw new UsageError(
      `--via number ${numbers.join(' and number ')} both lead to the node ${watcher.foundId}; give each node one command.`,
    );
  }

  private async beat(): Promise<void> {
    const nodes = this.watchers.flatMap(({ nodeId }) => nodeId ?? []);
    try {
      await this.migration.heartbeat(nodes).catch(async () => {
        // An older app takes only reports.
        for (const watcher of this.watchers) if (!this.migration.signal.aborted) await watcher.report({});
      });
    } catch (error) {
      this.migration.noteFailure(error);
    }
  }
}
