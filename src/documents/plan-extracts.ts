import { createHash } from 'node:crypto';
import { displayName } from '../cql/schema.js';
import { pageOf, TABLES_IN_A_PAGE } from '../lanes/board-pages.js';
import type { Plan, TablePlan } from '../model/plan.js';
import { Document } from '../store/document.js';
import type { Store } from '../store/store.js';
import { forEachConcurrently, mapConcurrently } from '../support/concurrency.js';

/** What a status says of a table's plan. */
export interface TableOutline extends Pick<TablePlan, 'estimatedRows' | 'ranges' | 'generation'> {
  name: string;
  targetName: string;
}

interface Outline {
  /** A hash of the plan's tables, under which its pages lie. Left out for a plan that is no more than a page. */
  edition?: string;
  tables: TableOutline[];
}

const CONCURRENT_PAGES = 16;

/**
 * The pieces of a plan that lanes and statuses read in place of the whole. They are copies: a page never changes,
 * and where one is missing the plan itself is read.
 */
export class PlanExtracts {
  private readonly outline: Document<Outline>;

  constructor(
    private readonly store: Store,
    private readonly root: string,
    private readonly plan: Document<Plan>,
  ) {
    this.outline = new Document(store, `${root}/outline.json`);
  }

  /** Brings the extracts up to date with the plan, and gives its outline. */
  async refresh(): Promise<{ plan: Plan; edition?: string }> {
    let plan!: Plan;
    const outline = await this.outline.update(async (stored) => {
      // Read after the outline, so that an older plan's cannot replace a newer one's.
      plan = (await this.plan.read())!;
      const current = { edition: editionOf(plan), tables: plan.tables.map(outlineOf) };
      if (JSON.stringify(stored) === JSON.stringify(current)) return undefined;
      if (stored?.edition) await this.store.deleteFolder(this.folderOf(stored.edition));
      if (current.edition) await this.writePages(current.edition, plan.tables);
      return current;
    });
    return { plan, edition: outline!.edition };
  }

  async readOutlines(): Promise<TableOutline[]> {
    return (await this.outline.read())?.tables ?? (await this.plan.read())?.tables.map(outlineOf) ?? [];
  }

  /** The outlines of the tables at these positions, and of their neighbours. */
  async readSomeOutlines(edition: string | undefined, positions: number[]): Promise<Record<number, TableOutline>> {
    if (!edition) return this.readOutlines();
    const pages = await mapConcurrently([...new Set(positions.map(pageOf))], CONCURRENT_PAGES, (number) =>
      this.outlinePage(edition, number).read(),
    );
    return pages.includes(undefined) ? this.readOutlines() : Object.assign({}, ...pages);
  }

  /** The plans of the tables in one page, by position. */
  async readPage(edition: string | undefined, number: number): Promise<Record<number, TablePlan>> {
    const page = edition ? await this.planPage(edition, number).read() : undefined;
    return page ?? inPage((await this.plan.read())!.tables, number);
  }

  private async writePages(edition: string, tables: TablePlan[]): Promise<void> {
    const outlines = tables.map(outlineOf);
    const numbers = new Set(tables.map((_, position) => pageOf(position)));
    await forEachConcurrently(numbers, CONCURRENT_PAGES, async (number) => {
      await this.planPage(edition, number).write(inPage(tables, number));
      await this.outlinePage(edition, number).write(inPage(outlines, number));
    });
  }

  private planPage(edition: string, number: number): Document<Record<number, TablePlan>> {
    return new Document(this.store, `${this.folderOf(edition)}/${number}.json`);
  }

  private outlinePage(edition: string, number: number): Document<Record<number, TableOutline>> {
    return new Document(this.store, `${this.folderOf(edition)}/${number}-outline.json`);
  }

  private folderOf(edition: string): string {
    return `${this.root}/plan-pages/${edition}`;
  }
}

function editionOf({ tables }: Plan): string | undefined {
  if (tables.length <= TABLES_IN_A_PAGE) return undefined;
  const hash = createHash('sha256');
  for (const table of tables) hash.update(JSON.stringify(table));
  return hash.digest('hex').slice(0, 16);
}

function outlineOf({ source, target, estimatedRows, ranges, generation }: TablePlan): TableOutline {
  return { name: displayName(source), targetName: displayName(target), estimatedRows, ranges, generation };
}

function inPage<T>(all: T[], number: number): Record<number, T> {
  const first = number * TABLES_IN_A_PAGE;
  const slice = all.slice(first, first + TABLES_IN_A_PAGE);
  return Object.fromEntries(slice.map((item, place) => [first + place, item]));
}
