import type { PartitionChange } from '../../cql/rows/partition-change.js';
import type { ChangeFiles } from '../../documents/change-files.js';
import { decodeKeyFile, encodeKeyFile } from '../../documents/key-file.js';
import type { Reading } from '../../model/changes.js';
import { listAll } from '../../store/store.js';
import { PermanentError } from '../../support/errors.js';

/** Lists of one table's changes that belong to a round. */
export class KeyLists {
  constructor(
    private readonly files: ChangeFiles,
    private readonly round: number,
    private readonly table: number,
  ) {}

  addChanged(purpose: Reading['purpose'], range: number, name: string, changes: PartitionChange[]): Promise<void> {
    return this.write(this.folder(purpose, range), name, changes);
  }

  /** Of a range that has some. A partition may come more than once. */
  async *readChanged(purpose: Reading['purpose'], range: number): AsyncGenerator<PartitionChange[]> {
    const lost = new PermanentError('The list of its changed partitions is missing from the store, or damaged');
    let hasAny = false;
    for await (const changes of this.read(this.folder(purpose, range))) {
      if (!changes) throw lost;
      hasAny = true;
      yield changes;
    }
    if (!hasAny) throw lost;
  }

  /** One change for each row that the round's verification found to differ. */
  addDiffering(name: string, changes: PartitionChange[]): Promise<void> {
    return this.write(this.folder('differing'), name, changes);
  }

  /** Gives undefined for a list that is damaged. */
  readDiffering(): AsyncGenerator<PartitionChange[] | undefined> {
    return this.read(this.folder('differing'));
  }

  private folder(kind: string, range?: number): string {
    return this.files.listFolder(this.round, kind, range === undefined ? this.table : `${this.table}-${range}`);
  }

  private write(folder: string, name: string, changes: PartitionChange[]): Promise<void> {
    return this.files.store.put(`${folder}/${name}.keys`, encodeKeyFile([{ table: '', changes }]));
  }

  private async *read(folder: string): AsyncGenerator<PartitionChange[] | undefined> {
    for (const key of await listAll(this.files.store, folder))
      yield decodeKeyFile((await this.files.store.get(key))?.bytes)?.[0]?.changes;
  }
}
