import { type KeyspaceSettings, readKeyspace, readKeyspaceSettings } from '../../cql/catalog/read-keyspace.js';
import { readServer, type Server } from '../../cql/catalog/server.js';
import { displayName, type KeyspaceDefinition, type TableDefinition, type TableName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import { helperTablePurpose } from '../../cql/vendors.js';
import { resolveName, spellingsOf } from '../../model/given-names.js';
import { isCounterTable } from '../../model/plan.js';
import type { Spec } from '../../model/spec.js';
import { AsyncCache, forEachConcurrently } from '../../support/concurrency.js';
import { resembling } from '../../support/nearest.js';

const SYSTEM_KEYSPACE =
  /^(system|system_(auth|schema|distributed|traces|views|virtual_schema)|dse_(system|system_local|security|leases|perf|insights))$/;
const NAMES_SHOWN = 10;
const CONCURRENT_KEYSPACES = 8;

export function isSystemKeyspace(name: string): boolean {
  return SYSTEM_KEYSPACE.test(name);
}

/** One cluster's keyspaces and what it says of itself, each read at most once. */
export class SchemaReader {
  private readonly keyspaces = new AsyncCache<KeyspaceDefinition>();
  private readonly tables = new AsyncCache<Map<string, TableDefinition>>();
  private settings?: Promise<Map<string, KeyspaceSettings>>;
  private names?: Promise<string[]>;
  private described?: Promise<Server>;

  constructor(readonly session: Session) {}

  /** Reads together what would be asked for in turn. A failure is left for whoever then asks. */
  async readAhead(keyspaces: string[]): Promise<void> {
    const readOne = async (name: string): Promise<void> => void (await this.keyspace(name));
    await Promise.allSettled([
      this.keyspaceSettings(),
      forEachConcurrently(new Set(keyspaces), CONCURRENT_KEYSPACES, readOne),
    ]);
  }

  server(): Promise<Server> {
    this.described ??= readServer(this.session);
    return this.described;
  }

  keyspaceSettings(): Promise<Map<string, KeyspaceSettings>> {
    this.settings ??= readKeyspaceSettings(this.session);
    return this.settings;
  }

  keyspaceNames(): Promise<string[]> {
    this.names ??= this.keyspaceSettings().then((settings) => [...settings.keys()]);
    return this.names;
  }

  keyspace(name: string): Promise<KeyspaceDefinition> {
    return this.keyspaces.get(name, () => readKeyspace(this.session, name));
  }

  async table({ keyspace, name }: TableName): Promise<TableDefinition | undefined> {
    const byName = await this.tables.get(keyspace, async () => {
      const { tables } = await this.keyspace(keyspace);
      return new Map(tables.map((table) => [table.name, table]));
    });
    return byName.get(name);
  }
}

export interface TableSelection {
  tables: TableDefinition[];
  /** Names in the spec that the cluster does not have. */
  mistakes: string[];
  warnings: string[];
}

export function listed(names: string[]): string {
  return names.length === 0
    ? 'none'
    : names.toSorted().slice(0, NAMES_SHOWN).join(', ') + (names.length > NAMES_SHOWN ? ', ...' : '');
}

/** Ends a sentence about a name that is not among those known. */
export function suggest(given: string, known: string[], all: string): string {
  const choices = `use one of ${all} (${listed(known)})`;
  const meant = known.length > 1 ? resembling(given, known) : undefined;
  return meant ? `the nearest is ${meant}, or ${choices}` : choices;
}

/** The tables that a spec asks for. Views are not among them: the target builds those itself. */
export async function selectTables(reader: SchemaReader, spec: Spec): Promise<TableSelection> {
  const { role } = reader.session;
  const selection: TableSelection = { tables: [], mistakes: [], warnings: [] };
  const known = (await reader.keyspaceNames()).filter((name) => !isSystemKeyspace(name));
  const tablesOf = async (given: string): Promise<TableDefinition[] | undefined> => {
    const name = resolveName(given, known);
    if (name) return (await reader.keyspace(name)).tables;
    const cause = isSystemKeyspace(given)
      ? `The keyspace ${given} belongs to Cassandra itself and is not copied`
      : `The ${role} has no keyspace ${given}`;
    selection.mistakes.push(`${cause}; ${suggest(given, known, 'its keyspaces')}.`);
    return undefined;
  };
  const tableNamed = async (given: string): Promise<TableDefinition | undefined> => {
    const [keyspace = '', name = ''] = given.split('.');
    const tables = await tablesOf(keyspace);
    if (!tables) return undefined;
    for (const spelling of spellingsOf(name)) {
      const table = await reader.table({ keyspace: resolveName(keyspace, known)!, name: spelling });
      if (table) return table;
    }
    const names = tables.map((table) => table.name);
    selection.mistakes.push(`The ${role} has no table ${given}; ${suggest(name, names, "that keyspace's tables")}.`);
    return undefined;
  };

  // A table named beside its keyspace narrows that keyspace to the tables named, also once they are dropped.
  const chosen = new Set<TableDefinition>();
  for (const given of spec.tables) {
    const table = await tableNamed(given);
    if (table) chosen.add(table);
  }
  const narrowed = new Set(spec.tables.map((given) => resolveName(given.split('.')[0]!, known)));
  for (const given of spec.keyspaces) {
    for (const table of (await tablesOf(given)) ?? []) {
      if (narrowed.has(table.keyspace)) continue;
      const purpose = helperTablePurpose(table);
      if (purpose)
        selection.warnings.push(
          `The table ${displayName(table)} is left out: ScyllaDB keeps ${purpose} there for itself.`,
        );
      else chosen.add(table);
    }
  }
  for (const given of Object.keys(spec.shapes)) {
    const table = await tableNamed(given);
    if (table && !chosen.has(table))
      selection.mistakes.push(
        `There is a shape for ${given}, which is not among the tables to copy; add the table or remove the shape.`,
      );
  }
  for (const given of Object.keys(spec.renameKeyspaces)) {
    if (
      !resolveName(
        given,
        [...chosen].map((table) => table.keyspace),
      )
    )
      selection.mistakes.push(`The keyspace ${given} is to be renamed but is not being copied; check its name.`);
  }
  for (const given of spec.excludeTables) chosen.delete((await tableNamed(given))!);

  for (const table of chosen) {
    const isLeftOut = !spec.counters && isCounterTable(table);
    if (isLeftOut) selection.warnings.push(`The counter table ${displayName(table)} is left out, as asked.`);
    else selection.tables.push(table);
  }
  return selection;
}
