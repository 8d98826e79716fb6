import { crc32 } from 'node:zlib';
import { readNodeState } from '../../cql/catalog/identity.js';
import { type Member, readMemberStates, readMembers } from '../../cql/catalog/members.js';
import { displayName } from '../../cql/schema.js';
import type { Session } from '../../cql/session.js';
import type { ChangeFiles } from '../../documents/change-files.js';
import type { Changes, Round, RoundTable, SourceNode } from '../../model/changes.js';
import type { Plan } from '../../model/plan.js';
import type { Spec } from '../../model/spec.js';
import { UNSUPPORTED_FILES_CURE } from '../../model/watcher-gaps.js';
import type { WatchedTable, WatcherPlace, WatcherRecord } from '../../model/watching.js';
import { isSilent, longestTtlOf, nameOfWatcher } from '../../model/watching.js';
import { mapConcurrently } from '../../support/concurrency.js';
import { backOff, sleep } from '../../support/time.js';
import type { RunContext } from '../common/operation.js';
import { SchemaReader } from '../plan/select-tables.js';
import { keyspacesWithHints, letHintsArrive } from './hint-wait.js';

// Just over the time that a watcher gives a flush.
const LONGEST_WAIT_MS = 660_000;
const CONCURRENT_READS = 16;
const NOT_LINKED = 'It has the option incremental_backups = false, so its SSTables are not linked';
const NOT_LINKED_CURE = 'Alter the table with incremental_backups = true, and verify in full.';

/** Has every watcher flush and report, and stores where they then stand. */
export async function askRound(context: RunContext, plan: Plan): Promise<Round> {
  const { record, files, signal } = context;
  const { changes } = files;
  const session = (await context.sides()).source.cluster!;
  const { tables, watched } = await describeTables(new SchemaReader(session), plan, record.excluded);
  const members = (await readMembers(session)) ?? [];
  const read = membersToWatch(members, session, record.spec);
  const nodes = read.map(({ id, address }) => ({ id, address }));
  const mayHoldHints = (await keyspacesWithHints(context, session, members)).length > 0;
  if (mayHoldHints && record.run.request.kind === 'cutover') await letHintsArrive(context, session);
  const [{ clock, truncatedAt, ...answering }, states] = await Promise.all([
    readNodeState(session),
    readMemberStates(session, members),
  ]);

  const asked = await changes.request.update((last) => ({
    round: Math.max(Date.now(), (last?.round ?? 0) + 1),
    tables: watched,
    answering,
    nodes: Object.fromEntries(read.map(({ id, release }) => [id, { release, ...states.get(id) }])),
  }));
  const number = asked!.round;
  await Promise.all([awaitAnswers(changes, nodes, number, signal), removeOldRounds(changes, record.changes!)]);
  // A place is read before its watcher, whose key files then reach at least as far.
  const places = await mapConcurrently(nodes, CONCURRENT_READS, ({ id }) => changes.place(id).read());
  const watchers = new Map((await changes.readWatchers()).map((watcher) => [watcher.node, watcher]));

  const problem =
    nodes.map((node) => problemOf(node, watchers.get(node.id), number)).find(Boolean) ??
    findUnlisted([...watchers.values()], members);
  for (const [position, { id }] of problem ? [] : nodes.entries())
    noteFolders(tables, places[position], watchers.get(id)!);
  for (const table of Object.values(tables))
    table.longestTtl = longestTtlOf(places.map((place) => place?.tables[table.id]));
  const round: Round = {
    ...{ number, nodes, tables, clock, truncatedAt, mayHoldHints },
    problem: nodes.length === 0 ? 'The source gives no whole list of its nodes' : problem,
    watchers: Object.fromEntries(
      Array.from(watchers, ([id, each]) => [
        id,
        { name: nameOfWatcher(each), series: each.series, parcels: each.parcels },
      ]),
    ),
    seconds: Math.max(0, Date.now() - number) / 1000,
  };
  await changes.round(number).write(round);
  return round;
}

/** The nodes whose writes a read may see. */
export function membersToWatch(members: Member[], session: Session, { sourceConsistency }: Spec): Member[] {
  const { local } = session.dataCenters;
  return members.filter(({ dataCenter }) => !sourceConsistency.startsWith('LOCAL_') || dataCenter === local);
}

async function describeTables(
  schema: SchemaReader,
  plan: Plan,
  excluded: string[],
): Promise<{ tables: Round['tables']; watched: WatchedTable[] }> {
  const tables: Round['tables'] = {};
  const watched: WatchedTable[] = [];
  for (const { source, columns } of plan.tables) {
    const definition = excluded.includes(displayName(source)) ? undefined : await schema.table(source);
    if (!definition?.id) continue;
    const id = definition.id.replaceAll('-', '');
    const isLinked = definition.options.incremental_backups !== false;
    const signed = [id, columns, definition.droppedColumns, ...(isLinked ? [] : ['unlinked'])];
    const signature = crc32(JSON.stringify(signed)).toString(36);
    tables[displayName(source)] = {
      id,
      signature,
      ...(isLinked ? {} : { problem: NOT_LINKED, cure: NOT_LINKED_CURE }),
    };
    const hasClustering = definition.columns.some(({ kind }) => kind === 'clustering');
    watched.push({ keyspace: source.keyspace, name: source.name, id, hasClustering });
  }
  return { tables, watched };
}

async function awaitAnswers(
  changes: ChangeFiles,
  nodes: SourceNode[],
  round: number,
  signal: AbortSignal,
): Promise<void> {
  const deadline = Date.now() + LONGEST_WAIT_MS;
  const isAwaited = (watcher: WatcherRecord): boolean => !isSilent(watcher) && (watcher.answered?.round ?? 0) < round;
  let awaited = nodes.map(({ id }) => id);
  for (let polls = 0; awaited.length > 0 && Date.now() < deadline; polls++) {
    await sleep(backOff(polls / 20, 50, 1000), signal);
    awaited = (await changes.readWatchers(awaited)).filter(isAwaited).map(({ node }) => node);
  }
}

function problemOf({ id, address }: SourceNode, watcher: WatcherRecord | undefined, round: number): string | undefined {
  if (!watcher) return `The node at ${address} (${id.slice(0, 8)}) has no watcher`;
  const name = nameOfWatcher(watcher);
  const { answered } = watcher;
  if (answered && answered.round >= round) return answered.problem && `On ${name}, ${answered.problem}`;
  if (isSilent(watcher)) return `The watcher on ${name} has not been heard from since ${watcher.seenAt}`;
  return `The watcher on ${name} did not answer in time`;
}

/** Its node may be about to join, or be one that the list lacks. */
function findUnlisted(watchers: WatcherRecord[], members: Member[]): string | undefined {
  const unlisted = watchers.find((watcher) => !isSilent(watcher) && !members.some(({ id }) => id === watcher.node));
  if (!unlisted) return undefined;
  return `The watcher on ${nameOfWatcher(unlisted)} reports for a node that the source does not list; wait until that node has joined, or else stop its watcher`;
}

function noteFolders(
  tables: Record<string, RoundTable>,
  place: WatcherPlace | undefined,
  watcher: WatcherRecord,
): void {
  for (const table of Object.values(tables)) {
    const followed = place?.tables[table.id];
    if (!followed)
      table.problem ??= `The watcher on ${nameOfWatcher(watcher)} finds no folder of it in its data directories`;
    if (followed?.unsupported && !table.problem) {
      table.problem = `On ${nameOfWatcher(watcher)}, ${followed.unsupported}`;
      table.cure = UNSUPPORTED_FILES_CURE;
    }
    table.hasTtls ||= followed?.hasTtls;
    table.isWide ||= followed?.isWide;
  }
}

/** Removes the rounds that no mark names, and the key files from before the oldest that one does. */
async function removeOldRounds(files: ChangeFiles, { synced, verified, latest }: Changes): Promise<void> {
  if (!latest) return;
  const marks = [...Object.values(synced), ...Object.values(verified)];
  const named = new Set([latest.round, ...marks.map(({ round }) => round)]);
  const oldest = await files.round(Math.min(...named)).read();
  for (const { series, parcels } of Object.values(oldest?.watchers ?? {})) await files.removeKeyFiles(series, parcels);
  for (const round of await files.listRounds()) {
    if (round < latest.round && !named.has(round)) await files.removeRound(round);
  }
}
