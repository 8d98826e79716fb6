import { createHash } from 'node:crypto';
import type { Round, SourceNode } from '../model/changes.js';
import type { RoundRequest, WatcherPlace, WatcherRecord } from '../model/watching.js';
import { Document } from '../store/document.js';
import { listAll, type Store } from '../store/store.js';
import { forEachConcurrently, mapConcurrently } from '../support/concurrency.js';

const CONCURRENT_CALLS = 16;
// So that the store lists key files in order.
const KEY_FILE_DIGITS = 10;
const HEARTBEATS_KEPT_MS = 1000;

interface StoredHeartbeat {
  nodes: string[];
  seenAt: string;
}

/** Where all that comes from a migration's watchers lies in the store. */
export class ChangeFiles {
  readonly request: Document<RoundRequest>;
  /** The source's nodes, as last listed for a watcher. */
  readonly nodes: Document<{ nodes: SourceNode[]; since: number }>;
  private heartbeats?: { readAt: number; all: Promise<StoredHeartbeat[]> };

  constructor(
    readonly store: Store,
    readonly root: string,
  ) {
    this.request = new Document(store, `${root}/request.json`);
    this.nodes = new Document(store, `${root}/nodes.json`);
  }

  watcher(node: string): Document<WatcherRecord> {
    return new Document(this.store, `${this.root}/watchers/${node}.json`);
  }

  /** One for all the nodes of a process, so that it costs one write however many they are. */
  writeHeartbeat(nodes: string[]): Promise<void> {
    const name = createHash('sha256').update(nodes.toSorted().join()).digest('hex').slice(0, 16);
    const document = new Document<StoredHeartbeat>(this.store, `${this.root}/heartbeats/${name}.json`);
    return document.write({ nodes, seenAt: new Date().toISOString() });
  }

  /** Those of these nodes, or all. Each counts as seen at its process's last heartbeat. */
  async readWatchers(nodes?: string[]): Promise<WatcherRecord[]> {
    const keys = nodes?.map((node) => this.watcher(node).key) ?? (await listAll(this.store, `${this.root}/watchers`));
    const [watchers, heartbeats] = await Promise.all([this.readAll<WatcherRecord>(keys), this.readHeartbeats()]);
    for (const watcher of watchers) {
      for (const { nodes: beating, seenAt } of heartbeats) {
        if (seenAt > watcher.seenAt && beating.includes(watcher.node))
          Object.assign(watcher, { seenAt, hasLeft: false });
      }
    }
    return watchers;
  }

  /** A round asks many times a second. */
  private readHeartbeats(): Promise<StoredHeartbeat[]> {
    if (!this.heartbeats || Date.now() - this.heartbeats.readAt > HEARTBEATS_KEPT_MS) {
      const all = listAll(this.store, `${this.root}/heartbeats`).then((keys) => this.readAll<StoredHeartbeat>(keys));
      this.heartbeats = { readAt: Date.now(), all };
    }
    return this.heartbeats.all;
  }

  private async readAll<T extends object>(keys: string[]): Promise<T[]> {
    const found = await mapConcurrently(keys, CONCURRENT_CALLS, (key) => new Document<T>(this.store, key).read());
    return found.filter((each) => each !== undefined);
  }

  place(node: string): Document<WatcherPlace> {
    return new Document(this.store, `${this.root}/places/${node}.json`);
  }

  keyFileKey(series: string, number: number): string {
    return `${this.root}/parcels/${series}/${String(number).padStart(KEY_FILE_DIGITS, '0')}.keys`;
  }

  async removeKeyFiles(series: string, through: number): Promise<void> {
    const last = this.keyFileKey(series, through);
    for (;;) {
      const { keys, next } = await this.store.list(`${this.root}/parcels/${series}`);
      const old = keys.filter((key) => key <= last);
      await forEachConcurrently(old, CONCURRENT_CALLS, (key) => this.store.delete(key));
      if (!next || old.length < keys.length) return;
    }
  }

  round(number: number): Document<Round> {
    return new Document(this.store, `${this.root}/rounds/${number}.json`);
  }

  async listRounds(): Promise<number[]> {
    const keys = await listAll(this.store, `${this.root}/rounds`);
    return keys.map((key) => Number.parseInt(key.slice(key.lastIndexOf('/') + 1), 10));
  }

  /** Holds lists of keys that belong to a round. */
  listFolder(round: number, ...parts: (string | number)[]): string {
    return [`${this.root}/lists/${round}`, ...parts].join('/');
  }

  async removeRound(number: number): Promise<void> {
    await this.store.deleteFolder(this.listFolder(number));
    await this.store.delete(this.round(number).key);
  }
}
