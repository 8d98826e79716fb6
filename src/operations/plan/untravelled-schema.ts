import { isDeepStrictEqual } from 'node:util';
import {
  displayName,
  type IndexDefinition,
  type KeyspaceDefinition,
  type TableDefinition,
  type TableOptions,
  type ViewDefinition,
} from '../../cql/schema.js';
import type { TableMapping } from '../../model/plan.js';
import { formatOption, parseIndexTarget, viewFilter } from '../../targets/common/ddl.js';
import type { SchemaReader } from './select-tables.js';
import { shapeDefinition } from './shape-table.js';

/**
 * One sentence for each piece of the source's schema that the target lacks or has otherwise. It changes nothing.
 * Columns are not compared here, nor a table that either side lacks: those are gaps in the data.
 */
export async function findUntravelledSchema(
  source: SchemaReader,
  target: SchemaReader,
  mappings: TableMapping[],
): Promise<string[]> {
  const sentences: string[] = [];
  const keyspacePairs = new Map<string, [string, string]>();
  await Promise.all([
    source.readAhead(mappings.map((mapping) => mapping.source.keyspace)),
    target.readAhead(mappings.map((mapping) => mapping.target.keyspace)),
  ]);
  for (const mapping of mappings) {
    const [original, copy] = await Promise.all([source.table(mapping.source), target.table(mapping.target)]);
    if (!original || !copy) continue;
    sentences.push(...compareTables(original, copy, mapping));
    keyspacePairs.set(`${original.keyspace}.${copy.keyspace}`, [original.keyspace, copy.keyspace]);
  }
  for (const [from, to] of keyspacePairs.values()) {
    const [original, copy] = await Promise.all([source.keyspace(from), target.keyspace(to)]);
    sentences.push(...compareRoutines(original, copy), ...unread(original, 'source'), ...unread(copy, 'target'));
  }
  return [...new Set([...sentences, ...(await compareDurability(source, target, mappings))])];
}

/** A keyspace that the target lacks is created with durable writes. */
export async function compareDurability(
  source: SchemaReader,
  target: SchemaReader,
  mappings: TableMapping[],
): Promise<string[]> {
  const [originals, copies] = await Promise.all([source.keyspaceSettings(), target.keyspaceSettings()]);
  const sentences = mappings.flatMap(({ source: { keyspace }, target: copy }) => {
    const wanted = originals.get(keyspace)?.durableWrites;
    const present = copies.get(copy.keyspace)?.durableWrites ?? true;
    if (wanted === undefined || wanted === present) return [];
    const verb = copies.has(copy.keyspace) ? '' : 'will be ';
    return `The option durable_writes of the keyspace ${keyspace} is ${wanted} on the source, and ${verb}${present} on the target.`;
  });
  return [...new Set(sentences)];
}

/** `wanted` is the source's table or view, and `name` says which, as in "the table shop.orders". */
export function compareOptions(name: string, wanted: TableOptions, present: TableOptions): string[] {
  return Object.entries(wanted.options).flatMap(([option, value]) => {
    const other = present.options[option];
    // Two versions' defaults may differ, and nobody chose either.
    const isChosen = wanted.chosenOptions.includes(option) || present.chosenOptions.includes(option);
    if (!isChosen || isDeepStrictEqual(value, other)) return [];
    const onTarget = other === undefined ? 'the target has no such option' : `${formatOption(other)} on the target`;
    return [`The option ${option} of ${name} is ${formatOption(value)} on the source, and ${onTarget}.`];
  });
}

function compareTables(original: TableDefinition, copy: TableDefinition, mapping: TableMapping): string[] {
  const name = displayName(original);
  const wanted = shapeDefinition(original, mapping).definition;
  const sentences = compareOptions(name, original, copy);
  if (original.storage !== 'regular' && copy.storage === 'regular')
    sentences.push(`The table ${name} has COMPACT STORAGE on the source, and is an ordinary table on the target.`);

  for (const index of original.indexes) {
    const column = mapping.targetColumns.find(({ from }) => from === parseIndexTarget(index.target).column);
    if (!copy.indexes.some((other) => isSameIndex(index, other, column?.name)))
      sentences.push(`The target has no index like ${index.name} on ${index.target} of ${name}.`);
  }
  for (const view of original.views) {
    const other = copy.views.find((each) => each.name === view.name);
    const isComparable = wanted.views.length > 0;
    if (!other) sentences.push(`The target lacks the view ${view.name} of ${name}.`);
    else if (isComparable && definitionOf(view) !== definitionOf(other))
      sentences.push(
        `The view ${view.name} of ${name} has other columns, another key or another filter on the target.`,
      );
    else sentences.push(...compareOptions(`the view ${displayName(view)}`, view, other));
  }
  for (const trigger of original.triggers) {
    if (!copy.triggers.includes(trigger)) sentences.push(`The target lacks the trigger ${trigger} of ${name}.`);
  }
  return [...sentences, ...compareMasks(name, wanted, copy)];
}

function compareMasks(name: string, wanted: TableDefinition, copy: TableDefinition): string[] {
  return wanted.columns.flatMap(({ name: column }) => {
    const [onSource, onTarget] = [wanted, copy].map(({ masks }) => {
      const mask = masks.find((each) => each.column === column);
      return mask ? `masked with ${mask.call}` : 'not masked';
    });
    if (onSource === onTarget) return [];
    return [`The column ${column} of ${name} is ${onSource} on the source, and ${onTarget} on the target.`];
  });
}

/** By what it indexes and how: its name means nothing to a query. `column` is the indexed one's name on the target. */
function isSameIndex(index: IndexDefinition, other: IndexDefinition, column: string | undefined): boolean {
  const [wanted, present] = [parseIndexTarget(index.target), parseIndexTarget(other.target)];
  const kindOf = ({ className = '' }: IndexDefinition): string =>
    className.replace(/^.*\./, '').toLowerCase().replace(/^sai$/, 'storageattachedindex');
  return (
    present.column === column &&
    wanted.withColumn(column) === present.withColumn(column) &&
    kindOf(index) === kindOf(other) &&
    isDeepStrictEqual(index.options, other.options)
  );
}

/** Versions differ in the order, spacing and quoting of a view's conditions. */
function definitionOf(view: ViewDefinition): string {
  const columns = view.columns.map(({ name, kind, descending }) => [name, kind, descending]);
  const conditions = viewFilter(view).map((condition) => condition.replace(/('(?:[^']|'')*')|[\s"]/g, '$1'));
  return JSON.stringify([columns, conditions.sort()]);
}

function compareRoutines(original: KeyspaceDefinition, copy: KeyspaceDefinition): string[] {
  const present = new Map(copy.routines.map(({ signature, fingerprint }) => [signature, fingerprint]));
  return original.routines.flatMap(({ kind, signature, fingerprint }) => {
    const name = `${kind} ${original.name}.${signature}`;
    if (!present.has(signature)) return [`The target lacks the ${name}.`];
    return present.get(signature) === fingerprint ? [] : [`The ${name} is defined otherwise on the target.`];
  });
}

function unread({ unreadable }: KeyspaceDefinition, role: string): string[] {
  return unreadable.map(
    (table) =>
      `The role on the ${role} may not read system_schema.${table}, so that part of the schema was not compared.`,
  );
}
