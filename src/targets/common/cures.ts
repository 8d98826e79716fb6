// The flags that lift a table's blocker, ready to be pasted. They name the table and its columns as the source does.

import { displayName, isKey } from '../../cql/schema.js';
import type { TableMapping } from '../../model/plan.js';
import { type Action, advise, distinct, type Message, option, pass, sentenceOf } from '../../support/advice.js';

/** Every version takes a name of this length. */
export const LONGEST_NAME = 48;
const SUFFIX = '_copy';

type Cure = Message | Action | undefined;

/** Columns go by their name on the target. */
export class Cures {
  /** For an import, and for a migration that has begun, whose spec can no longer change. */
  static readonly NONE = new Cures(undefined);

  constructor(private readonly mapping: TableMapping | undefined) {}

  withoutTable(): Cure {
    return this.mapping && pass('migrate', 'exclude-table', displayName(this.mapping.source));
  }

  /** A key column cannot be left out, so then it is the table. */
  withoutColumns(...names: string[]): Cure {
    const paths = names.flatMap((name) => this.pathOf(name) ?? []);
    const isAnyKey = this.mapping?.targetColumns.some((column) => names.includes(column.name) && isKey(column));
    if (isAnyKey || paths.length < names.length) return this.withoutTable();
    const [first, ...others] = paths;
    const more = others.flatMap((path) => [' ', option('migrate', 'exclude-column', path)]);
    return first && sentenceOf([pass('migrate', 'exclude-column', first), ...more]);
  }

  /** By their names on the source. One that a filter tests would be read all the same. */
  withoutSourceColumns(names: string[]): Cure {
    const { conditions = [], targetColumns = [] } = this.mapping ?? {};
    if (conditions.some(({ column }) => names.includes(column))) return this.withoutTable();
    const copies = targetColumns.filter(({ from }) => from !== undefined && names.includes(from));
    return this.withoutColumns(...copies.map(({ name }) => name));
  }

  otherTableName(): Cure {
    if (!this.mapping) return undefined;
    const { source, target } = this.mapping;
    return pass('migrate', 'rename', `${displayName(source)}=${unlike(target.name)}`);
  }

  otherKeyspace(): Cure {
    if (!this.mapping) return undefined;
    const { source, target, shape } = this.mapping;
    const keyspace = unlike(target.keyspace);
    // A table's own keyspace goes before its keyspace's new name.
    const rename = shape.keyspace
      ? `${displayName(source)}=${keyspace}.${target.name}`
      : `${source.keyspace}=${keyspace}`;
    return pass('migrate', 'rename', rename);
  }

  private pathOf(name: string): string | undefined {
    const from = this.mapping?.targetColumns.find((column) => column.name === name)?.from;
    return from && `${displayName(this.mapping!.source)}.${from}`;
  }
}

/** One sentence: the fact, and then the cures that there are. */
export function blocker(fact: Message, ...cures: Cure[]): Message {
  const given = distinct(cures.flatMap((cure) => (cure ? [sentenceOf([cure])] : [])));
  const listed = given.flatMap((cure, position) => [position === 0 ? '; ' : ', or ', cure]);
  return advise`${fact}${sentenceOf(listed)}.`;
}

function unlike(name: string): string {
  return name.replace(/\W/g, '_').slice(0, LONGEST_NAME - SUFFIX.length) + SUFFIX;
}
