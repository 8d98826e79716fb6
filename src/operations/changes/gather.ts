import { displayName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { ChangeFiles } from '../../documents/change-files.js';
import { decodeKeyFile } from '../../documents/key-file.js';
import type { KeyedTable, Mark, Reading, Round } from '../../model/changes.js';
import type { TablePlan } from '../../model/plan.js';
import { AsyncCache, mapConcurrently } from '../../support/concurrency.js';
import { sumOf } from '../../support/sum.js';
import { ChangedKeys } from './changed-keys.js';
import { gapBetween } from './gaps.js';
import { KeyLists } from './key-lists.js';

/** Asks what has changed in a table since a mark. */
export interface Question {
  position: number;
  table: TablePlan;
  /** `differences` counts the rows that the mark's verification found to differ. They count as changed. */
  mark: Mark & { differences?: number };
}

export interface Gathering {
  files: ChangeFiles;
  session: Session;
  round: Round;
  purpose: Reading['purpose'];
  signal: AbortSignal;
}

interface Collector {
  keys: ChangedKeys;
  from: Round;
}

const KEY_FILES_AT_ONCE = 8;
const SPILL_BYTES = 48 << 20;

/** Stores each table's changes by range. Text in their place is a gap. */
export async function gatherChanges(
  gathering: Gathering,
  questions: Question[],
): Promise<Map<number, KeyedTable | string>> {
  const { files, session, round, purpose } = gathering;
  const rounds = new AsyncCache<Round | undefined>();
  const answers = new Map<number, ChangedKeys>();
  const byId = new Map<string, Collector>();
  for (const { position, table, mark } of questions) {
    const name = displayName(table.source);
    const lists = new KeyLists(files, round.number, position);
    const subject = { table, rows: mark.rows, isWide: round.tables[name]!.isWide === true };
    const keys = new ChangedKeys(subject, session, (range, spill, changes) =>
      lists.addChanged(purpose, range, `${mark.round}-${spill}`, changes),
    );
    answers.set(position, keys);
    const from = await rounds.get(String(mark.round), () => files.round(mark.round).read());
    const gap = gapBetween(from, round, name);
    if (gap) keys.giveUp(gap);
    else byId.set(round.tables[name]!.id, { keys, from: from! });
    if (!gap && mark.differences) await addDiffering(keys, new KeyLists(files, mark.round, position), mark.differences);
  }

  for (const { id } of round.nodes) await readKeyFiles(gathering, id, byId);
  for (const { keys } of byId.values()) await keys.spill();
  return new Map(Array.from(answers, ([position, keys]) => [position, keys.gap ?? keys.result]));
}

async function addDiffering(keys: ChangedKeys, lists: KeyLists, expected: number): Promise<void> {
  let count = 0;
  for await (const some of lists.readDiffering()) {
    keys.add(some ?? []);
    count += some?.length ?? Number.NEGATIVE_INFINITY;
    if (keys.bytes > SPILL_BYTES) await keys.spill();
  }
  if (count < expected) keys.giveUp('The list of what its verification found is missing from the store, or damaged');
}

async function readKeyFiles(
  { files, round, signal }: Gathering,
  node: string,
  byId: Map<string, Collector>,
): Promise<void> {
  const { name, series, parcels: last } = round.watchers[node]!;
  const collectors = [...byId.values()];
  const wants = ({ keys, from }: Collector, number: number): boolean =>
    keys.gap === undefined && number > from.watchers[node]!.parcels;
  const first = 1 + collectors.reduce((least, { from }) => Math.min(least, from.watchers[node]!.parcels), last);

  for (let start = first; start <= last; start += KEY_FILES_AT_ONCE) {
    signal.throwIfAborted();
    const all = Array.from({ length: Math.min(KEY_FILES_AT_ONCE, last + 1 - start) }, (_, step) => start + step);
    const numbers = all.filter((number) => collectors.some((collector) => wants(collector, number)));
    await mapConcurrently(numbers, KEY_FILES_AT_ONCE, async (number) => {
      const entries = decodeKeyFile((await files.store.get(files.keyFileKey(series, number)))?.bytes);
      for (const collector of entries ? [] : collectors.filter((each) => wants(each, number)))
        collector.keys.giveUp(`A report from ${name} is missing from the store, or damaged`);
      for (const { table, changes, gap } of entries ?? []) {
        const collector = byId.get(table);
        if (!collector || !wants(collector, number)) continue;
        if (gap === undefined) collector.keys.add(changes);
        else collector.keys.giveUp(`On ${name}, ${gap}`);
      }
    });
    if (sumOf(collectors, ({ keys }) => keys.bytes) <= SPILL_BYTES) continue;
    for (const { keys } of collectors) await keys.spill();
  }
}
