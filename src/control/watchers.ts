import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { readMembers } from '../cql/catalog/members.js';
import type { ChangeFiles } from '../documents/change-files.js';
import { decodeKeyFile } from '../documents/key-file.js';
import type { MigrationFiles } from '../documents/migration-files.js';
import type { SourceNode } from '../model/changes.js';
import type { MigrationRecord } from '../model/record.js';
import { unsupportedIn, withKeyFile } from '../model/reported.js';
import { idSchema, type Spec } from '../model/spec.js';
import type {
  NodeList,
  RoundAnswer,
  WatchApi,
  WatcherHeartbeat,
  WatcherRecord,
  WatcherReply,
  WatcherReport,
} from '../model/watching.js';
import { LONGEST_ROUND_WAIT_SECONDS, watcherHeartbeatSchema, watcherReportSchema } from '../model/watching.js';
import { membersToWatch } from '../operations/changes/ask-round.js';
import { sourceKindOf } from '../sources/source-kinds.js';
import { advise } from '../support/advice.js';
import { UsageError, ValidationError } from '../support/errors.js';
import { validate } from '../support/validate.js';
import type { Engine } from './engine/engine.js';
import { explainFailure } from './engine/failures.js';
import { RoundFeed } from './engine/round-feed.js';
import { refuse } from './requests/state-table.js';

// How often Blob Storage is read between cut-overs: by an app for all who wait, and by a watcher for itself.
export const IDLE_POLL_MS = { app: 500, watcher: 2000 };

/** Takes what watchers report. A report may be repeated, and a node may have two watchers: a key too many costs a read. */
export class Watchers implements WatchApi {
  constructor(
    private readonly engine: Engine,
    private readonly idlePollMs = IDLE_POLL_MS.app,
  ) {}

  async round(id: string, known: number, waiting?: { seconds: number; signal: AbortSignal }): Promise<RoundAnswer> {
    validate(z.int().min(0), known, 'after');
    validate(z.int().min(0).max(LONGEST_ROUND_WAIT_SECONDS).optional(), waiting?.seconds, 'wait');
    const files = this.filesOf(id);
    const request = waiting?.seconds
      ? await this.awaitRound(files, known, Date.now() + 1000 * waiting.seconds, waiting.signal)
      : ((await files.changes.request.readShared()) ?? { round: 0 });
    return request.round === known && !('isOver' in request) ? { round: known } : request;
  }

  async heartbeat(id: string, input: WatcherHeartbeat): Promise<WatcherReply> {
    const { nodes } = validate(watcherHeartbeatSchema, input);
    const files = this.filesOf(id);
    const record = await readWatched(files);
    if (record.cleaned) return { isOver: true };
    if (!record.changes) await files.record.update(withChanges);
    await files.changes.writeHeartbeat(nodes);
    return { isOver: false };
  }

  /** A process that has only the store, and no way to the source, goes by what others have found. */
  async nodes(id: string): Promise<NodeList> {
    const files = this.filesOf(id);
    const { cleaned, spec, changes } = await readWatched(files);
    if (cleaned) return { nodes: [], isOver: true };
    const stored = await files.changes.nodes.read();
    const nodes = await this.listNodes(spec).catch((error: unknown) => {
      const known = changes?.latest && changes.latest.round > (stored?.since ?? 0) ? changes.latest : stored;
      if (known) return known.nodes;
      throw new UsageError(advise`The source's nodes cannot be listed. ${explainFailure(error)}`);
    });
    if (JSON.stringify(nodes) !== JSON.stringify(stored?.nodes))
      await files.changes.nodes.write({ nodes, since: Date.now() });
    return { nodes };
  }

  async report(id: string, input: WatcherReport): Promise<WatcherReply> {
    const report = validate(watcherReportSchema, input);
    const files = this.filesOf(id);
    const { changes } = files;
    const record = await readWatched(files);
    if (record.cleaned) return { isOver: true };
    if (report.wantsPlace) refuseTargetNode(record, report.node);
    if (!record.changes) await files.record.update(withChanges);

    // In this order, whatever is stored is true: a place needs its key files, and an answer its place.
    if (report.parcel !== undefined) await addKeyFile(changes, report);
    if (report.place) await changes.place(report.node).write(report.place);
    await changes.watcher(report.node).update((stored) => withReport(stored ?? newWatcher(report), report));
    return { isOver: false, place: report.wantsPlace ? await changes.place(report.node).read() : undefined };
  }

  private filesOf(id: string): MigrationFiles {
    return this.engine.files(validate(idSchema, id, 'id'));
  }

  private async awaitRound(
    files: MigrationFiles,
    known: number,
    until: number,
    signal: AbortSignal,
  ): Promise<RoundAnswer> {
    const { roundFeeds } = this.engine;
    const feed = roundFeeds.get(files.id) ?? new RoundFeed(files, this.idlePollMs);
    roundFeeds.set(files.id, feed);
    for (;;) {
      const answer = await feed.next().catch((error: unknown) => {
        roundFeeds.delete(files.id);
        throw error;
      });
      if (answer.isOver) roundFeeds.delete(files.id);
      if (answer.isOver || answer.round > known || Date.now() >= until || signal.aborted) return answer;
    }
  }

  private async listNodes(spec: Spec): Promise<SourceNode[]> {
    const session = await this.engine.session(spec.source!, 'source');
    const members = await readMembers(session);
    if (!members) throw new Error('It gives no whole list of them; try again, or name each node.');
    return membersToWatch(members, session, spec).map(({ id, address }) => ({ id, address }));
  }
}

async function readWatched(files: MigrationFiles): Promise<MigrationRecord> {
  const record = files.found(await files.record.readShared());
  if (!record.cleaned && !sourceKindOf(record.spec).isLive)
    refuse(record, 'is an import, which has no source to watch');
  return record;
}

function withChanges(record: MigrationRecord | undefined): MigrationRecord | undefined {
  return !record || record.changes || record.cleaned ? undefined : { ...record, changes: { synced: {}, verified: {} } };
}

function refuseTargetNode({ clusters, id }: MigrationRecord, node: string): void {
  if (clusters?.target.hostIds.includes(node) && !clusters.source?.hostIds.includes(node))
    throw new UsageError(`This node belongs to the target of ${id}; watch the nodes of its source.`);
}

function newWatcher({ node, machine }: WatcherReport): WatcherRecord {
  return { node, machine, series: randomUUID(), parcels: 0, seenAt: new Date().toISOString() };
}

function withReport(watcher: WatcherRecord, report: WatcherReport): WatcherRecord {
  const { machine, problem, warning, linkBytes, answers, isLeaving } = report;
  const seen = {
    ...watcher,
    machine,
    problem,
    warning,
    linkBytes,
    unsupported: report.place ? unsupportedIn(report.place.tables) : watcher.unsupported,
    hasLeft: isLeaving,
    seenAt: new Date().toISOString(),
  };
  if (answers === undefined || answers < (watcher.answered?.round ?? 0)) return seen;
  // A round's number is the time at which it was asked for.
  const completeAt = problem === undefined ? new Date(answers).toISOString() : watcher.completeAt;
  return { ...seen, answered: { round: answers, problem }, completeAt };
}

async function addKeyFile(changes: ChangeFiles, report: WatcherReport): Promise<void> {
  const keyFile = Buffer.from(report.parcel!, 'base64');
  const entries = decodeKeyFile(keyFile);
  if (!entries) throw new ValidationError([{ field: 'parcel', message: 'it fails its checksum' }]);
  const document = changes.watcher(report.node);
  const { series, parcels } = (await document.update((stored) => (stored ? undefined : newWatcher(report))))!;
  // None is ever replaced. One that a killed watcher left is taken in with this one.
  let number = parcels + 1;
  while (!(await changes.store.replace(changes.keyFileKey(series, number), keyFile, undefined))) number++;
  await document.update((stored) => {
    if (stored?.series !== series) throw new Error('The watcher was removed from the store while it reported');
    const reported = withKeyFile(stored.reported, entries, { parcel: number, afterRound: stored.answered?.round ?? 0 });
    return { ...stored, parcels: Math.max(stored.parcels, number), reported };
  });
}
