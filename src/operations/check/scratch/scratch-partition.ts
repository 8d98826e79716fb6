import { intBytes } from '../../../cql/bytes.js';
import { Channel, type Meter } from '../../../cql/channel.js';
import { executeRequest } from '../../../cql/frames.js';
import { RowLookup } from '../../../cql/reading/lookup.js';
import { Layout, type LayoutColumn } from '../../../cql/rows/layout.js';
import { type Cell, type Columns, NEVER, type Row } from '../../../cql/rows/row.js';
import { decodeRow, joinCells } from '../../../cql/rows/row-codec.js';
import { isKey, type TableSchema } from '../../../cql/schema.js';
import { parseValue } from '../../../formats/values/parse-value.js';
import type { Ability } from '../../../model/abilities.js';
import { withTimes } from '../../../rows/row-change.js';
import { sleep } from '../../../support/time.js';
import type { Target } from '../../../targets/common/target.js';
import { PackedBatch } from '../../../targets/writing/packed-batch.js';
import { type Statement, Statements, valuesToSend } from '../../../targets/writing/statements.js';

/** By column, a value as a file would hold it. Null is no value. */
export type Literals = Record<string, string | null>;

// A read at a weak consistency level may lag behind the write.
const PAUSES_BEFORE_READS_MS = [0, 200, 800];

/** One trial's own partition of a scratch table, written with the statements that a migration sends. */
export class ScratchPartition {
  readonly row: Row;
  readonly channel: Channel;
  readonly meter: Meter = { requests: 0, requestUnits: 0, throttles: 0, retries: 0 };
  /** What the latest write was charged. */
  lastCharge?: number;
  private readonly layout: Layout;

  constructor(
    readonly target: Target,
    readonly table: TableSchema,
    partition: number,
    signal: AbortSignal,
  ) {
    this.row = { key: [intBytes(partition), intBytes(1)], isStatic: false, columns: new Map() };
    this.layout = this.layoutTiming([]);
    const gate = target.gateFor(table);
    this.channel = new Channel(target.session, { consistency: 'LOCAL_QUORUM', gate, meter: this.meter, signal });
  }

  /** Spells statements as for a target that lacks these. */
  spell(...lacked: Ability[]): Statements {
    return new Statements(this.table, this.layout, { writetime: 'own' }, this.target.writeStyle.bindsUnset, lacked);
  }

  column(name: string): LayoutColumn {
    return this.layout.column(name)!;
  }

  columns(literals: Literals, writetime = 0n): Columns {
    const raw = this.layout.columns.map(({ name, type }) => {
      const literal = literals[name];
      return typeof literal === 'string' ? parseValue(literal, type, {}) : null;
    });
    return withTimes(decodeRow(raw, this.layout, 0).columns, { writetime });
  }

  cells(name: string, literal: string, writetime: bigint): Cell[] {
    return this.columns({ [name]: literal }, writetime).get(name)!;
  }

  insert(literals: Literals, writetime: bigint, expiresAt = NEVER): Promise<void> {
    return this.send(this.spell().insert(this.row, this.columns(literals), { writetime, expiresAt }));
  }

  update(literals: Literals, writetime: bigint, ...lacked: Ability[]): Promise<void> {
    return this.send(this.spell(...lacked).update(this.row, this.columns(literals), { writetime, expiresAt: NEVER }));
  }

  async deleteCells(literals: Literals, writetime: bigint, ...lacked: Ability[]): Promise<void> {
    for (const statement of this.spell(...lacked).deleteCells(this.row, this.columns(literals), writetime))
      await this.send(statement);
  }

  /** Several statements go as one batch. */
  async send(...statements: Statement[]): Promise<void> {
    const { session } = this.target;
    const batch = new PackedBatch(0);
    for (const statement of statements) batch.add(statement);
    const prepared = await session.prepare(statements[0]!.cql);
    const build: Parameters<Channel['write']>[1] =
      statements.length > 1
        ? await batch.prepare(session)
        : (consistency) => executeRequest(prepared, valuesToSend(statements[0]!), consistency);
    const demand = { kind: 'write', operations: statements.length, bytes: batch.bytes } as const;
    // A list or counter that was written twice would read as a fault of the target.
    this.lastCharge = (await this.channel.write(demand, build, { idempotent: false })).charge;
  }

  /** Gives writetimes and TTLs for the `timed` columns only. */
  async read(timed: string[] = [], key = this.row.key): Promise<Row | undefined> {
    const found = await new RowLookup(this.channel, this.table, this.layoutTiming(timed)).find(key);
    return found?.page.row(found.index);
  }

  async eventually(isRight: () => Promise<boolean>): Promise<boolean> {
    for (const pause of PAUSES_BEFORE_READS_MS) {
      await sleep(pause, this.channel.options.signal);
      if (await isRight()) return true;
    }
    return false;
  }

  /** Whether the row has these values, byte for byte. */
  holds(literals: Literals, key = this.row.key): Promise<boolean> {
    const wanted = this.columns(literals);
    const bytesOf = (columns: Columns | undefined, name: string): string | undefined =>
      columns?.has(name) ? joinCells(this.column(name).type, columns.get(name)!).toString('hex') : undefined;
    return this.eventually(async () => {
      const held = (await this.read([], key))?.columns;
      return Object.keys(literals).every((name) => bytesOf(held, name) === bytesOf(wanted, name));
    });
  }

  private layoutTiming(timed: string[]): Layout {
    return new Layout(
      this.table.columns.map((column) => ({ ...column, timed: !isKey(column) && timed.includes(column.name) })),
    );
  }
}
