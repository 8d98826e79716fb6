import type { PartitionChange } from '../cql/rows/partition-change.js';
import { bytesOfChange, encodeKeyFile, type KeyFileEntry } from '../documents/key-file.js';

// With the longest key, and as base64, a key file stays well within the size of an HTTP request.
const KEY_FILE_BYTES = 256 << 10;
const ENTRY_BYTES = 64;

/** Packs keys and gaps into key files, and sends each as it fills. */
export class Shipper {
  keysShipped = 0;
  private entries: KeyFileEntry[] = [];
  private bytes = 0;

  constructor(private readonly send: (keyFile: Buffer) => Promise<unknown>) {}

  /** It keeps each change until its key file is sent. */
  async addChanges(table: string, changes: PartitionChange[]): Promise<void> {
    for (const change of changes) {
      this.entryFor(table).changes.push(change);
      this.keysShipped++;
      this.bytes += bytesOfChange(change);
      if (this.bytes >= KEY_FILE_BYTES) await this.finish();
    }
  }

  async addGap(table: string, gap: string): Promise<void> {
    this.entryFor(table).gap = gap;
    this.bytes += gap.length;
    if (this.bytes >= KEY_FILE_BYTES) await this.finish();
  }

  async finish(): Promise<void> {
    if (this.entries.length > 0) await this.send(encodeKeyFile(this.entries));
    this.entries = [];
    this.bytes = 0;
  }

  private entryFor(table: string): KeyFileEntry {
    if (this.entries.at(-1)?.table !== table) {
      this.entries.push({ table, changes: [] });
      this.bytes += ENTRY_BYTES;
    }
    return this.entries.at(-1)!;
  }
}
