import { joinValues } from '../bytes.js';
import type { Channel } from '../channel.js';
import { unlessUnreadable } from '../read-errors.js';
import type { Layout } from '../rows/layout.js';
import { RowPage } from '../rows/page.js';
import { separateStatics } from '../rows/statics.js';
import { compareValues } from '../rows/value-order.js';
import { displayName, qualifiedName, type TableName } from '../schema.js';
import { quoteName } from '../types.js';

export interface FoundRow {
  page: RowPage;
  index: number;
}

export function keyId(key: Buffer[]): string {
  return joinValues(key).toString('latin1');
}

/** Reads rows by key, which works whatever tokens the cluster gives them. */
export class RowLookup {
  /** `prepare` sees each page before its static cells are separated, as a scan's filter does. */
  constructor(
    private readonly channel: Channel,
    private readonly table: TableName,
    readonly layout: Layout,
    private readonly prepare: (page: RowPage) => RowPage = (page) => page,
  ) {}

  /** How many lookups at once keep the line as busy as `near` of them keep a server next door. */
  widen(near: number): number {
    return this.channel.session.line.widen(near);
  }

  /** The row with this key, or a partition's static row when only the partition key is given. */
  async find(key: Buffer[]): Promise<FoundRow | undefined> {
    const wantsStatics = key.length === this.layout.partitionKeyCount && key.length < this.layout.keyCount;
    let state: Buffer | undefined;
    do {
      const { page, next } = await this.read(this.equalities(key.length), key, 1, state);
      const rows = separateStatics(this.prepare(page));
      const index = wantsStatics ? 0 : rows.count - 1;
      // A compact table's row may lack its last clustering values. It then comes before all that share the rest.
      if (rows.count > 0) return rows.key(index).length === key.length ? { page: rows, index } : undefined;
      // A filter may pass a later row of the partition; an empty page is not the end either.
      state = next;
    } while (state);
    return undefined;
  }

  /** Finds several rows of one partition, with one read where they lie close together. */
  async findInPartition(keys: Buffer[][]): Promise<(FoundRow | undefined)[]> {
    const whole = keys.filter((key) => key.length === this.layout.keyCount);
    const found = whole.length > 1 ? await this.readSlice(whole).catch(unlessUnreadable) : undefined;
    const results: (FoundRow | undefined)[] = [];
    for (const key of keys) {
      const row = found?.rows.get(keyId(key));
      const isAnswered = row || (found?.complete && key.length === this.layout.keyCount);
      results.push(isAnswered ? row : await this.find(key));
    }
    return results;
  }

  private async readSlice(keys: Buffer[][]): Promise<{ rows: Map<string, FoundRow>; complete: boolean }> {
    const { partitionKeyCount } = this.layout;
    const clustering = this.layout.columns[partitionKeyCount]!;
    const ends = keys.map((key) => key[partitionKeyCount]!).sort((a, b) => compareValues(clustering.type, a, b));
    const name = quoteName(clustering.name);
    // The protocol cannot tell an empty bound from none on every version, so such a slice is left open.
    const isBounded = ends[0]!.length > 0;
    const where = this.equalities(partitionKeyCount) + (isBounded ? ` AND ${name} >= ? AND ${name} <= ?` : '');
    const values = [...keys[0]!.slice(0, partitionKeyCount), ...(isBounded ? [ends[0]!, ends.at(-1)!] : [])];
    const { page, next } = await this.read(where, values, keys.length + 1 + (keys.length >> 3));

    const separated = separateStatics(this.prepare(page));
    const rows = new Map<string, FoundRow>();
    for (let index = 0; index < separated.count; index++)
      rows.set(keyId(separated.key(index)), { page: separated, index });
    return { rows, complete: !next };
  }

  private equalities(keyParts: number): string {
    const columns = this.layout.columns.slice(0, keyParts);
    return columns.map((column) => `${quoteName(column.name)} = ?`).join(' AND ');
  }

  private async read(
    where: string,
    values: Buffer[],
    size: number,
    state?: Buffer,
  ): Promise<{ page: RowPage; next?: Buffer }> {
    const cql = `SELECT ${this.layout.selectList} FROM ${qualifiedName(this.table)} WHERE ${where}`;
    const request = { table: displayName(this.table), rows: size, query: () => ({ cql, values, state }) };
    const { rowBytes, rowCount, sentAt, pagingState } = await this.channel.readPage(request);
    return { page: new RowPage(this.layout, rowBytes, rowCount, sentAt), next: pagingState };
  }
}
