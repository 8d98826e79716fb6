import type { Consistency } from '../../cql/consistency.js';
import { type Prepared, type RowFraming, rowFraming } from '../../cql/frames.js';
import { fieldCountOf, NO_FIELD } from '../../cql/rows/cell-runs.js';
import type { Layout } from '../../cql/rows/layout.js';
import { isMultiCell } from '../../cql/types.js';
import { forEachConcurrently } from '../../support/concurrency.js';
import type { PlainPlanner, PlainWrite } from './plain-planner.js';
import type { Slot, Statements } from './statements.js';

/** A row that needs one more is decoded. A session keeps 2,000 statements for all its tables. */
export const MOST_PATTERNS = 512;

const CONCURRENT_PREPARES = 16;
const PARTS_IN_COLUMN = 1 << 16;
const SMALL_INTEGER = 0x3fffffff;

/** A `Slot` by its position among the value columns. */
export interface PlainSlot {
  column: number;
  field: number;
  /** False for a set, a map, or all of a user type. Only the last has a `fieldCount`. */
  isSingle: boolean;
  fieldCount: number;
  noChange: Buffer | undefined;
}

/** The statement for one pattern: the columns and fields that a write has. */
export class PlainStatement {
  /** Undefined until it is prepared, and for good if the target refuses that. */
  prepared: Prepared | undefined = undefined;
  private framedId: Buffer | undefined = undefined;
  private framing: RowFraming | undefined = undefined;

  constructor(
    readonly number: number,
    readonly isInsert: boolean,
    readonly pattern: number[],
    readonly cql: string,
    readonly slots: PlainSlot[],
  ) {}

  /** Some servers give a statement a new id when it is prepared again. */
  framingAt(consistency: Consistency): RowFraming {
    const prepared = this.prepared!;
    if (this.framedId !== prepared.id) {
      this.framing = rowFraming(prepared, consistency);
      this.framedId = prepared.id;
    }
    return this.framing!;
  }
}

/** The statements of the fast path. A target that takes unset values needs one INSERT and one UPDATE. */
export class PlainStatements {
  /** By their numbers. */
  readonly all: PlainStatement[] = [];
  private readonly byHash = new Map<number, PlainStatement[]>();
  private readonly unprepared: PlainStatement[] = [];
  private preparing: Promise<unknown> = Promise.resolve();
  // The pattern that was last looked for.
  private readonly parts: number[] = [];
  private partCount = 0;

  constructor(
    private readonly statements: Statements,
    private readonly layout: Layout,
  ) {}

  /** For a write of the row that was last planned. Undefined once there are too many. */
  statementFor(planner: PlainPlanner, write: PlainWrite): PlainStatement | undefined {
    const hash = this.findPattern(planner, write);
    const alike = this.byHash.get(hash);
    if (alike) {
      for (const known of alike) if (known.isInsert === write.isInsert && this.isPattern(known.pattern)) return known;
    }
    if (this.all.length >= MOST_PATTERNS) return undefined;
    const added = this.spell(write.isInsert, this.parts.slice(0, this.partCount));
    this.byHash.set(hash, [...(alike ?? []), added]);
    this.unprepared.push(added);
    this.all.push(added);
    return added;
  }

  /** Ends when every statement so far has been through `prepare`. */
  prepareAll(prepare: (cql: string) => Promise<Prepared | undefined>): Promise<unknown> {
    if (this.unprepared.length === 0) return this.preparing;
    const latest = forEachConcurrently(this.unprepared.splice(0), CONCURRENT_PREPARES, async (statement) => {
      statement.prepared = await prepare(statement.cql);
    });
    this.preparing = Promise.all([this.preparing, latest]);
    return this.preparing;
  }

  /** Gives its hash. */
  private findPattern({ cells, writeOfRun }: PlainPlanner, write: PlainWrite): number {
    const { parts } = this;
    const { bindsUnset, updatesFields } = this.statements;
    const namesFields = updatesFields && !write.isInsert;
    let hash = write.isInsert ? 1 : 2;
    let count = 0;
    for (let at = 0; !bindsUnset && at < cells.runCount; at++) {
      if (writeOfRun[at] !== write) continue;
      const { column, field } = cells.runs[at]!;
      const part = partOf(column, namesFields ? field : NO_FIELD);
      if (count > 0 && parts[count - 1] === part) continue;
      parts[count++] = part;
      hash = (Math.imul(hash, 0x01000193) + 31 * column + (namesFields ? field : 0)) & SMALL_INTEGER;
    }
    this.partCount = count;
    return hash;
  }

  private isPattern(pattern: number[]): boolean {
    if (pattern.length !== this.partCount) return false;
    for (let at = 0; at < pattern.length; at++) if (pattern[at] !== this.parts[at]) return false;
    return true;
  }

  private spell(isInsert: boolean, pattern: number[]): PlainStatement {
    const positions = new Map(this.layout.valueColumns.map(({ name }, position) => [name, position]));
    const has = ({ name, field = NO_FIELD }: Slot): boolean => pattern.includes(partOf(positions.get(name)!, field));
    const { cql, slots } = isInsert ? this.statements.insertForm(has) : this.statements.updateForm('regular', has);
    const placed = slots.map(({ name, type, field = NO_FIELD, noChange }): PlainSlot => {
      const isSingle = field !== NO_FIELD || !isMultiCell(type);
      return { column: positions.get(name)!, field, isSingle, fieldCount: fieldCountOf(type), noChange };
    });
    return new PlainStatement(this.all.length, isInsert, pattern, cql, placed);
  }
}

function partOf(column: number, field: number): number {
  return column * PARTS_IN_COLUMN + field;
}
