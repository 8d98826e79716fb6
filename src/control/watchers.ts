import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { ChangeFiles } from '../documents/change-files.js';
import { decodeKeyFile } from '../documents/key-file.js';
import type { MigrationFiles } from '../documents/migration-files.js';
import type { MigrationRecord } from '../model/record.js';
import { withKeyFile } from '../model/reported.js';
import type { RoundRequest, WatchApi, WatcherRecord, WatcherReply, WatcherReport } from '../model/watching.js';
import { watcherReportSchema } from '../model/watching.js';
import { sourceKindOf } from '../sources/source-kinds.js';
import { UsageError, ValidationError } from '../support/errors.js';
import { sumOf } from '../support/sum.js';
import { validate } from '../support/validate.js';
import { refuse } from './requests/state-table.js';

/** Takes what watchers report. A report may be repeated, and a node may have two watchers: a key too many costs a read. */
export class Watchers implements WatchApi {
  constructor(private readonly filesOf: (id: string) => MigrationFiles) {}

  async round(id: string, known: number): Promise<RoundRequest> {
    validate(z.int().min(0), known, 'after');
    const request = (await this.filesOf(id).changes.request.readShared()) ?? { round: 0 };
    return request.round === known ? { round: known } : request;
  }

  async report(id: string, input: WatcherReport): Promise<WatcherReply> {
    const report = validate(watcherReportSchema, input);
    const files = this.filesOf(id);
    const { changes } = files;
    const record = files.found(await files.record.readShared());
    if (record.cleaned) return { isOver: true };
    if (!sourceKindOf(record.spec).isLive) refuse(record, 'is an import, which has no source to watch');
    if (report.wantsPlace) refuseTargetNode(record, report.node);
    if (!record.changes) await files.record.update(withChanges);

    // In this order, whatever is stored is true: a place needs its key files, and an answer its place.
    if (report.parcel !== undefined) await addKeyFile(changes, report);
    if (report.place) await changes.place(report.node).write(report.place);
    await changes.watcher(report.node).update((stored) => withReport(stored ?? newWatcher(report), report));
    return { isOver: false, place: report.wantsPlace ? await changes.place(report.node).read() : undefined };
  }
}

function withChanges(record: MigrationRecord | undefined): MigrationRecord | undefined {
  return !record || record.changes || record.cleaned ? undefined : { ...record, changes: { synced: {}, verified: {} } };
}

function refuseTargetNode({ clusters, id }: MigrationRecord, node: string): void {
  if (clusters?.target.hostIds.includes(node) && !clusters.source?.hostIds.includes(node))
    throw new UsageError(`This node belongs to the target of ${id}; run watch on each node of its source.`);
}

function newWatcher({ node, machine }: WatcherReport): WatcherRecord {
  return { node, machine, series: randomUUID(), parcels: 0, keys: 0, seenAt: new Date().toISOString() };
}

function withReport(watcher: WatcherRecord, report: WatcherReport): WatcherRecord {
  const { machine, problem, warning, linkBytes, answers, isLeaving } = report;
  const seen = {
    ...watcher,
    machine,
    problem,
    warning,
    linkBytes,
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
  const added = sumOf(entries, (entry) => entry.changes.length);
  await document.update((stored) => {
    if (stored?.series !== series) throw new Error('The watcher was removed from the store while it reported');
    const reported = withKeyFile(stored.reported, entries, { parcel: number, afterRound: stored.answered?.round ?? 0 });
    return { ...stored, parcels: Math.max(stored.parcels, number), keys: stored.keys + added, reported };
  });
}
