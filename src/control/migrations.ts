import { z } from 'zod';
import { type MigrationFiles, RECORDS_FOLDER } from '../documents/migration-files.js';
import { readRejectedRows } from '../documents/rejected-rows.js';
import type * as api from '../model/api.js';
import { isActive, type MigrationRecord, owesFinalThroughput, stateOf } from '../model/record.js';
import type { Run } from '../model/run.js';
import * as spec from '../model/spec.js';
import type {
  CutoverReport,
  Forecast,
  MigrationList,
  MigrationStatus,
  Preview,
  RejectedPage,
  VerifyReport,
} from '../model/status-schema.js';
import type { RestartRules } from '../model/timer-rules.js';
import type { Sides } from '../operations/common/operation.js';
import { previewOf } from '../operations/plan/draft-plan.js';
import { type Lowering, setFinalThroughput } from '../operations/plan/throughput.js';
import { sourceKindOf } from '../sources/source-kinds.js';
import { joinAdvice, splitAdvice } from '../support/advice.js';
import { mapConcurrently } from '../support/concurrency.js';
import { NotFoundError } from '../support/errors.js';
import { log } from '../support/log.js';
import { recordTimerTick } from '../support/telemetry.js';
import { validate } from '../support/validate.js';
import type { Engine } from './engine/engine.js';
import { describeFailure } from './engine/failures.js';
import { type PlanRequest, plan } from './engine/inspections.js';
import { removeData } from './engine/removal.js';
import { Jobs } from './jobs.js';
import { type Decision, endLeftovers, launch } from './launch.js';
import { applyChanges, changesIn, checkChanges, type TableScope } from './requests/limits.js';
import { type ParsedRequest, parseRequest, requireSameSpec } from './requests/parse-request.js';
import {
  checkOptions,
  type NewRequest,
  resolveTables,
  toCancel,
  toClean,
  toExclude,
  toPause,
  toRepin,
  toResume,
  toStart,
} from './requests/requests.js';
import { beginRun, type Ending, type NextRun, newRecord } from './requests/runs.js';
import { refuse } from './requests/state-table.js';
import { endIfDead, SILENCE_MS } from './status/liveness.js';
import { readCutoverReport, readVerifyReport } from './status/run-view.js';
import { readStatus } from './status/status.js';
import { type Tending, tend } from './timer.js';
import { Watchers } from './watchers.js';

const pageSchema = z.strictObject({
  after: z.string().max(4096).optional(),
  limit: z.int().min(1).max(1000).default(50),
});
const runChoiceSchema = z.strictObject({ run: z.int().min(0).optional() });
const brevity = { brief: z.boolean().optional() };
const statusChoiceSchema = runChoiceSchema.extend(brevity);
const listSchema = pageSchema.extend(brevity);
const CONCURRENT_STATUSES = 8;

/** Every request that the CLI, the HTTP API and the timer can make. The work itself runs in an orchestration. */
export class Migrations implements api.MigrationsApi {
  readonly jobs: Jobs;
  readonly watchers: Watchers;

  constructor(
    private readonly engine: Engine,
    private readonly launcher: api.Launcher,
  ) {
    this.jobs = new Jobs(engine.store, launcher);
    this.watchers = new Watchers(engine);
  }

  plan(request: PlanRequest): Promise<Forecast> {
    return plan(this.engine, request);
  }

  async preview(input: spec.MigrationRequest): Promise<Preview> {
    const request = parseRequest(input);
    const { id } = request;
    const stored = await this.files(id).record.read();
    if (stored && !hasFailedItsChecks(stored))
      return { id, isNew: false, tableCount: 0, tablesWithRows: [], warnings: [] };
    const sides = await this.engine.openSidesOf({ ...request, createdAt: new Date().toISOString() });
    await checkChanges(changesIn(request), { spec: request.spec, openSides: async () => sides });
    return { id, isNew: true, ...(await previewOf(sides, request.spec)) };
  }

  async start(input: spec.MigrationRequest): Promise<MigrationStatus> {
    const request = parseRequest(input);
    const files = this.files(request.id);
    const changes = await this.checkRequestedChanges(request);
    const { record, hasStarted } = await launch(files, this.launcher, async (stored, owner) => {
      if (stored?.removing === 'all') refuse(stored, 'is being deleted; wait for that to end, or delete it again');
      // One that never got past its checks has changed nothing, so corrected settings may take its place.
      if (!stored || hasFailedItsChecks(stored)) {
        if (stored) await files.store.delete(files.plan.key);
        const created = newRecord({ ...request, limits: {} }, owner, stored?.run.number);
        applyChanges(created, changes);
        return created;
      }
      requireSameSpec(stored, request);
      if (isActive(stored) || isCopyOver(stored)) return undefined;
      beginRun(stored, toResume(stored), owner);
      applyChanges(stored, changes);
      return stored;
    });
    const isChanging = Object.values(changes).some((value) => value !== undefined);
    if (!hasStarted && isChanging) await this.change(record.id, (stored) => applyChanges(stored, changes));
    const { run, copy, hold } = record;
    const status = await this.status(record.id, hasStarted || hold === 'paused' ? { run: run.number } : {});
    if (!hasStarted && isCopyOver(record)) status.alreadyDone = true;
    if (run.request.kind === 'migrate') return status;
    // Later operations do not change how the migration itself ended.
    const ending: Ending = copy?.problem
      ? { state: 'failed', exitCode: 3, error: copy.problem }
      : { state: 'completed', exitCode: copy?.exitCode ?? 0, error: undefined };
    return splitAdvice({ ...joinAdvice(status), operation: 'migrate', ...ending });
  }

  async status(id: string, which: api.StatusChoice = {}): Promise<MigrationStatus> {
    return readStatus(this.files(id), this.launcher, validate(statusChoiceSchema, which));
  }

  async list(request: api.PageRequest & api.Brevity = {}): Promise<MigrationList> {
    const { brief, ...page } = validate(listSchema, request);
    const { ids, next } = await this.listIds(page);
    const statuses = await mapConcurrently(ids, CONCURRENT_STATUSES, (id) =>
      this.status(id, { brief }).catch((error: unknown) =>
        error instanceof NotFoundError ? undefined : Promise.reject(error),
      ),
    );
    return { migrations: statuses.filter((status) => status !== undefined), next };
  }

  resume(id: string): Promise<MigrationStatus> {
    return this.run(id, toResume, SILENCE_MS.whenAsked);
  }

  async verify(id: string, options: api.VerifyRequest = {}): Promise<MigrationStatus> {
    return this.runNew(id, { kind: 'verify', options: validate(spec.verifyOptionsSchema, options) });
  }

  async sync(id: string, options: api.SyncRequest = {}): Promise<MigrationStatus> {
    return this.runNew(id, { kind: 'sync', options: validate(spec.syncOptionsSchema, options) });
  }

  async cutover(id: string, options: api.CutoverRequest = {}): Promise<MigrationStatus> {
    return this.runNew(id, { kind: 'cutover', options: validate(spec.cutoverOptionsSchema, options) });
  }

  async recopy(id: string, options: api.RecopyRequest): Promise<MigrationStatus> {
    return this.runNew(id, { kind: 'recopy', options: validate(spec.recopyOptionsSchema, options) });
  }

  async exclude(id: string, options: api.ExcludeRequest): Promise<MigrationStatus> {
    const { tables, undo } = validate(spec.excludeOptionsSchema, options);
    const files = this.files(id);
    const record = await files.readRecord();
    const openSides = (): Promise<Sides> => this.engine.openSidesOf(record);
    const names = await resolveTables(tables, record, await files.plan.read(), openSides);
    await this.change(id, (stored) => toExclude(stored, names, undo));
    return this.status(id);
  }

  async repin(id: string): Promise<MigrationStatus> {
    await this.change(id, toRepin);
    return this.status(id);
  }

  async pause(id: string): Promise<MigrationStatus> {
    await this.change(id, toPause, SILENCE_MS.whenAsked);
    return this.status(id);
  }

  async cancel(id: string): Promise<MigrationStatus> {
    await this.lowerThroughputIfIdle(await this.change(id, toCancel, SILENCE_MS.whenAsked));
    return this.status(id);
  }

  async limit(id: string, limits: spec.LimitChanges): Promise<MigrationStatus> {
    const given = validate(spec.limitChangesSchema, limits);
    const changes = await checkChanges(given, this.scopeOf(await this.files(id).readRecord()));
    await this.change(id, (record) => applyChanges(record, changes));
    return this.status(id);
  }

  async rejectedRows(id: string, page: api.PageRequest = {}): Promise<RejectedPage> {
    return splitAdvice(await readRejectedRows(this.files(id), validate(pageSchema, page)));
  }

  async verifyReport(id: string, which: api.RunChoice = {}): Promise<VerifyReport> {
    return readVerifyReport(this.files(id), validate(runChoiceSchema, which).run);
  }

  async cutoverReport(id: string, which: api.RunChoice = {}): Promise<CutoverReport> {
    return readCutoverReport(this.files(id), validate(runChoiceSchema, which).run);
  }

  async clean(id: string): Promise<MigrationStatus> {
    await this.askForRemoval(id, 'staged');
    await removeData(this.engine, id);
    return this.status(id);
  }

  async delete(id: string): Promise<void> {
    await this.askForRemoval(id, 'all');
    await removeData(this.engine, id);
  }

  /** The quick first half of `clean` and `delete`, which may be refused. A job can do the rest. */
  async askForRemoval(id: string, what: 'staged' | 'all'): Promise<void> {
    await this.change(id, (record) => toClean(record, what), SILENCE_MS.whenAsked);
  }

  /** Forgets a migration that stopped at its checks, so that a mistyped command leaves nothing behind. */
  async discardIfUnplanned(id: string): Promise<void> {
    const files = this.files(id);
    const record = await files.record.read();
    if (!record || !hasFailedItsChecks(record)) return;
    await sourceKindOf(record.spec).removeStaged(files.store);
    await files.store.deleteFolder(files.root);
    await files.store.delete(files.record.key);
  }

  /** The timer's work. Gives the ids of the migrations for which it started a cycle. */
  async startDueSyncs(rules?: RestartRules): Promise<string[]> {
    const { launcher, jobs } = this;
    const tending: Tending = {
      launcher,
      rules,
      lowerThroughput: (record) => this.lowerThroughputIfIdle(record, { patienceMs: 0 }),
      finishRemoval: async ({ id, removing }) =>
        void (await jobs.start({ kind: removing === 'all' ? 'delete' : 'clean', id })),
    };
    const started: string[] = [];
    let hasFailed = false;
    for await (const id of this.allIds()) {
      try {
        if (await tend(this.files(id), tending)) started.push(id);
      } catch (error) {
        if (error instanceof NotFoundError) continue;
        hasFailed = true;
        log('error', 'migration not tended', { migration: id, error: describeFailure(error) });
      }
    }
    await jobs.removeOld();
    if (!hasFailed) recordTimerTick();
    return started;
  }

  private async checkRequestedChanges(request: ParsedRequest): Promise<spec.LimitChanges> {
    const changes = changesIn(request);
    if (!changes.maxDeletePercentByTable && !changes.rowTtls) return changes;
    const stored = await this.files(request.id).record.read();
    if (stored && !hasFailedItsChecks(stored)) {
      requireSameSpec(stored, request);
      return checkChanges(changes, this.scopeOf(stored));
    }
    const openSides = (): Promise<Sides> =>
      this.engine.openSidesOf({ ...request, createdAt: new Date().toISOString() });
    return checkChanges(changes, { spec: request.spec, openSides });
  }

  private scopeOf(record: MigrationRecord): TableScope {
    return {
      spec: record.spec,
      readPlan: () => this.files(record.id).plan.read(),
      openSides: () => this.engine.openSidesOf(record),
    };
  }

  private async *allIds(): AsyncGenerator<string> {
    let after: string | undefined;
    do {
      const page = await this.listIds({ after });
      yield* page.ids;
      after = page.next;
    } while (after);
  }

  private files(id: string): MigrationFiles {
    return this.engine.files(validate(spec.idSchema, id, 'id'));
  }

  private async listIds(page: api.PageRequest): Promise<{ ids: string[]; next?: string }> {
    const { keys, next } = await this.engine.store.list(RECORDS_FOLDER, page);
    const ids = keys.map((key) => key.slice(RECORDS_FOLDER.length + 1).replace(/\.json$/, ''));
    return { ids: ids.filter((id) => spec.idSchema.safeParse(id).success), next };
  }

  private async lowerThroughputIfIdle(record: MigrationRecord, lowering?: Lowering): Promise<void> {
    if (owesFinalThroughput(record) && !isActive(record))
      await setFinalThroughput(() => this.engine.target(record.spec.target), this.files(record.id), record, lowering);
  }

  private async change(
    id: string,
    apply: (record: MigrationRecord) => void,
    silenceMs?: number,
  ): Promise<MigrationRecord> {
    const files = this.files(id);
    let dead: Run | undefined;
    const changed = await files.record.update(async (stored) => {
      const record = files.found(stored);
      dead = (await endIfDead(files, record, this.launcher, silenceMs)) ? { ...record.run } : undefined;
      apply(record);
      return record;
    });
    await this.engine.notify(id);
    if (dead) await endLeftovers(dead, changed!, this.launcher);
    return changed!;
  }

  private runNew(id: string, request: NewRequest): Promise<MigrationStatus> {
    checkOptions(request);
    return this.run(id, (record) => toStart(record, request));
  }

  private async run(
    id: string,
    decide: (record: MigrationRecord) => NextRun,
    silenceMs?: number,
  ): Promise<MigrationStatus> {
    const files = this.files(id);
    const begin: Decision = async (stored, owner) => {
      const found = files.found(stored);
      beginRun(found, decide(found), owner);
      return found;
    };
    const { record } = await launch(files, this.launcher, begin, silenceMs);
    // A run that this one took over from stops at once.
    await this.engine.notify(id);
    return this.status(id, { run: record.run.number });
  }
}

function hasFailedItsChecks(record: MigrationRecord): boolean {
  return !record.planned && stateOf(record) === 'failed';
}

function isCopyOver(record: MigrationRecord): boolean {
  const { request, result } = record.run;
  return request.kind !== 'migrate' || result?.state === 'completed' || stateOf(record) === 'cancelled';
}
