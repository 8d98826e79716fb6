import type { Consistency } from '../../cql/consistency.js';
import { FRAME_HEADER_BYTES, type Prepared } from '../../cql/frames.js';
import type { RowPage } from '../../cql/rows/page.js';
import { nowInSeconds } from '../../support/time.js';
import { FrameWriter } from './frame-writer.js';
import type { PlainPlanner } from './plain-planner.js';
import { PlainRecipes } from './plain-recipes.js';
import type { PlainStatement, PlainStatements } from './plain-statements.js';

/** Rows of a page by their indexes, and where in that list each request starts. */
export interface RowGroups {
  indexes: number[];
  starts: number[];
}

export interface FramedRows extends RowGroups {
  frames: Buffer;
  statements: Set<Prepared>;
}

interface FrameWork {
  output: FrameWriter;
  statements: Set<Prepared>;
  consistency: Consistency;
  turn: number;
  age: number;
}

/**
 * The fast path. A row is plain if `PlainPlanner` can tell its statements from its bytes. Their values are then
 * copied from the page into frames, with no object made for any row.
 */
export class PlainRows {
  /** For each row, how many requests of its own it takes, one a turn. 0 if it may share one. */
  readonly ownRequests: Uint8Array;
  private readonly recipes: PlainRecipes;
  // For each plain row: its first recipe, how many it has, and the seconds from the page's reading to its first expiry.
  private readonly firstRecipes: Int32Array;
  private readonly recipeCounts: Uint8Array;
  private readonly shortestTtls: Int32Array;
  private readonly ageAtStart: number;

  /** With `sendsApart`, a request has one statement of a row, and a row of mixed times is alone in it. */
  constructor(
    private readonly page: RowPage,
    private readonly planner: PlainPlanner,
    private readonly statements: PlainStatements,
    private readonly sendsApart: boolean,
  ) {
    this.ownRequests = new Uint8Array(page.count);
    this.recipes = new PlainRecipes(planner, page.count);
    this.firstRecipes = new Int32Array(page.count);
    this.recipeCounts = new Uint8Array(page.count);
    this.shortestTtls = new Int32Array(page.count);
    this.ageAtStart = this.age();
  }

  /** Plans a row, and tells whether it is plain. */
  take(index: number): boolean {
    const { planner, recipes } = this;
    if (!planner.plan(index) || planner.shortestTtl <= this.ageAtStart) return false;
    const { writes, writeCount } = planner;
    this.firstRecipes[index] = recipes.length;
    for (let at = 0; at < writeCount; at++) {
      const statement = this.statements.statementFor(planner, writes[at]!);
      if (!statement) return false;
      recipes.add(writes[at]!, statement);
    }
    this.recipeCounts[index] = writeCount;
    this.shortestTtls[index] = planner.shortestTtl;
    if (this.sendsApart && (planner.hasMixedTimes || writeCount > 1)) this.ownRequests[index] = writeCount;
    return true;
  }

  /** The same rows, with a request for each that cannot share one. Undefined if there is no such row. */
  setApart({ indexes, starts }: RowGroups): RowGroups | undefined {
    const { ownRequests } = this;
    if (!indexes.some((index) => ownRequests[index]! > 0)) return undefined;
    const parted: RowGroups = { indexes: [], starts: [] };
    for (let group = 0; group < starts.length; group++) {
      const before = parted.indexes.length;
      for (let place = starts[group]!; place < (starts[group + 1] ?? indexes.length); place++) {
        if (ownRequests[indexes[place]!] === 0) parted.indexes.push(indexes[place]!);
      }
      if (parted.indexes.length > before) parted.starts.push(before);
    }
    for (const index of indexes) {
      if (ownRequests[index]! > 0) parted.starts.push(parted.indexes.push(index) - 1);
    }
    return parted;
  }

  /** One request for each of `starts`. Rows that can no longer go this way are left out. */
  toFrames({ indexes, starts }: RowGroups, turn: number, consistency: Consistency): FramedRows {
    const age = this.age();
    const framed: RowGroups = { indexes: [], starts: [] };
    const work: FrameWork = { output: new FrameWriter(), statements: new Set(), consistency, turn, age };
    for (let group = 0; group < starts.length; group++) {
      const first = framed.indexes.length;
      for (let place = starts[group]!; place < (starts[group + 1] ?? indexes.length); place++) {
        // Once a row is begun it is ended, as a decoded one is.
        if (turn > 0 || this.mayBegin(indexes[place]!, age)) framed.indexes.push(indexes[place]!);
      }
      if (framed.indexes.length === first) continue;
      framed.starts.push(first);
      this.writeRequest(work, framed.indexes, first);
    }
    return { ...framed, frames: work.output.finish(), statements: work.statements };
  }

  /** False if a cell has expired, or the target has refused to prepare a statement. */
  private mayBegin(index: number, age: number): boolean {
    let recipe = this.firstRecipes[index]!;
    for (let left = this.recipeCounts[index]!; left > 0; left--, recipe = this.recipes.after(recipe)) {
      if (!this.statementOf(recipe).prepared) return false;
    }
    return this.shortestTtls[index]! > age;
  }

  /** For the rows from `first` on. One statement goes as it is, and several as a batch. */
  private writeRequest(work: FrameWork, indexes: number[], first: number): void {
    const { output, consistency } = work;
    const { recipes, sendsApart } = this;
    const start = output.length;
    const isBatch = indexes.length - first > 1 || (!sendsApart && this.recipeCounts[indexes[first]!]! > 1);
    const { batch, batchEnd } = this.statementOf(this.firstRecipes[indexes[first]!]!).framingAt(consistency);
    if (isBatch) output.raw(batch);
    let count = 0;
    for (let place = first; place < indexes.length; place++) {
      const index = indexes[place]!;
      let recipe = this.firstRecipes[index]!;
      for (let at = 0; at < this.recipeCounts[index]!; at++, recipe = recipes.after(recipe)) {
        if (sendsApart && at !== work.turn) continue;
        const statement = this.statementOf(recipe);
        const { entry, execute } = statement.framingAt(consistency);
        work.statements.add(statement.prepared!);
        output.raw(isBatch ? entry : execute);
        recipes.follow(recipe, output, work.age);
        count++;
      }
    }
    if (isBatch) {
      output.view.setUint16(start + batch.length - 2, count);
      output.raw(batchEnd);
    }
    output.endLength(start + FRAME_HEADER_BYTES);
  }

  private statementOf(recipe: number): PlainStatement {
    return this.statements.all[this.recipes.statementOf(recipe)]!;
  }

  /** Seconds since the page was read. */
  private age(): number {
    return nowInSeconds() - Math.floor(this.page.readAt / 1000);
  }
}
