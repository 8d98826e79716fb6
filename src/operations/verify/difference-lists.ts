import type { Differences, MigrationFiles } from '../../documents/migration-files.js';
import { decodeKey, encodeKey } from '../../model/unit.js';
import { Document } from '../../store/document.js';

export const BARE_KINDS = ['extra', 'missing'] as const;
export type BareKind = (typeof BARE_KINDS)[number];

const LISTS_AT_ONCE = 20;
// Each batch of a repair rewrites its range's snapshot, so it takes about this many keys.
const KEYS_IN_A_BATCH = 10_000;

/** Keys that a verification found to differ, kept by their range of the source until a later pass takes them. */
export class DifferenceLists {
  constructor(
    private readonly files: MigrationFiles,
    private readonly table: number,
    /** For the bare keys of one kind, which are listed apart from the keys to repair. */
    private readonly bare?: BareKind,
  ) {}

  /** Written again under the same `name`, a list replaces the earlier one. */
  async add(verifyPass: number, range: number, name: string, keys: Buffer[][]): Promise<void> {
    const key = `${this.folderOf(verifyPass, range)}/${name}.json`;
    await new Document<Differences>(this.files.store, key).write({ keys: keys.map(encodeKey) });
  }

  /** The keys of the next few lists, each once. The same `after` always gives the same. */
  async take(verifyPass: number, range: number, after?: string): Promise<{ keys: Buffer[][]; next?: string }> {
    const { store } = this.files;
    const keys = new Map<string, string[]>();
    let next = after;
    do {
      const page = await store.list(this.folderOf(verifyPass, range), { after: next, limit: LISTS_AT_ONCE });
      for (const name of page.keys) {
        const list = await new Document<Differences>(store, name).read();
        for (const key of list?.keys ?? []) keys.set(key.join(), key);
      }
      next = page.next;
    } while (next && keys.size < KEYS_IN_A_BATCH);
    return { keys: Array.from(keys.values(), decodeKey), next };
  }

  private folderOf(pass: number, range: number): string {
    const folder = this.files.scanFolder(pass, { table: this.table, range });
    return this.bare ? `${folder}-bare-${this.bare}` : folder;
  }
}
