import type { ChangeFiles } from '../../documents/change-files.js';
import { decodeKeyFile, encodeKeyFile } from '../../documents/key-file.js';
import type { Reading } from '../../model/changes.js';
import { listAll } from '../../store/store.js';
import { PermanentError } from '../../support/errors.js';
import type { UnitTask } from '../common/pass.js';

/** Lists of one table's partition keys that belong to a round. */
export class KeyLists {
  constructor(
    private readonly files: ChangeFiles,
    private readonly round: number,
    private readonly table: number,
  ) {}

  addChanged(purpose: Reading['purpose'], range: number, name: string, keys: Buffer[]): Promise<void> {
    return this.write(this.folder(purpose, range), name, keys);
  }

  /** Of a range that has some. A key may come more than once. */
  async readChanged(purpose: Reading['purpose'], range: number): Promise<Buffer[]> {
    const lists: (Buffer[] | undefined)[] = [];
    for await (const keys of this.read(this.folder(purpose, range))) lists.push(keys);
    if (lists.length === 0 || lists.includes(undefined))
      throw new PermanentError('The list of its changed partitions is missing from the store, or damaged');
    return (lists as Buffer[][]).flat();
  }

  /** One key for each row that the round's verification found to differ. */
  addDiffering(name: string, keys: Buffer[]): Promise<void> {
    return this.write(this.folder('differing'), name, keys);
  }

  /** Gives undefined for a list that is damaged. */
  readDiffering(): AsyncGenerator<Buffer[] | undefined> {
    return this.read(this.folder('differing'));
  }

  private folder(kind: string, range?: number): string {
    return this.files.listFolder(this.round, kind, range === undefined ? this.table : `${this.table}-${range}`);
  }

  private write(folder: string, name: string, keys: Buffer[]): Promise<void> {
    return this.files.store.put(
      `${folder}/${name}.keys`,
      encodeKeyFile([{ table: '', changes: keys.map((key) => ({ key })) }]),
    );
  }

  private async *read(folder: string): AsyncGenerator<Buffer[] | undefined> {
    for (const key of await listAll(this.files.store, folder))
      yield decodeKeyFile((await this.files.store.get(key))?.bytes)?.[0]?.changes.map((change) => change.key);
  }
}

/** The partitions of a unit's range that have changed, in a table that is read by key. */
export function readChangedKeys({ files, unit }: UnitTask, { round, purpose }: Reading): Promise<Buffer[]> {
  return new KeyLists(files.changes, round, unit.table).readChanged(purpose, unit.range);
}
