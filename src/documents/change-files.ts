import type { Round } from '../model/changes.js';
import type { RoundRequest, WatcherPlace, WatcherRecord } from '../model/watching.js';
import { Document } from '../store/document.js';
import { listAll, type Store } from '../store/store.js';
import { forEachConcurrently, mapConcurrently } from '../support/concurrency.js';

const CONCURRENT_CALLS = 16;
// So that the store lists key files in order.
const KEY_FILE_DIGITS = 10;

/** Where all that comes from a migration's watchers lies in the store. */
export class ChangeFiles {
  readonly request: Document<RoundRequest>;

  constructor(
    readonly store: Store,
    readonly root: string,
  ) {
    this.request = new Document(store, `${root}/request.json`);
  }

  watcher(node: string): Document<WatcherRecord> {
    return new Document(this.store, `${this.root}/watchers/${node}.json`);
  }

  async readWatchers(): Promise<WatcherRecord[]> {
    const keys = await listAll(this.store, `${this.root}/watchers`);
    const watchers = await mapConcurrently(keys, CONCURRENT_CALLS, (key) =>
      new Document<WatcherRecord>(this.store, key).read(),
    );
    return watchers.filter((watcher) => watcher !== undefined);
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
