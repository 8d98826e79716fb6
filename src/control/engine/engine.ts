import { type Environment, type Role, resolveEndpoint } from '../../connections/connections.js';
import { Session } from '../../cql/session.js';
import { MigrationFiles } from '../../documents/migration-files.js';
import { checkOf } from '../../documents/store-files.js';
import { RateLimits } from '../../lanes/rate-limits.js';
import type { RunRef } from '../../model/api.js';
import { type Findings, findingsOf } from '../../model/check.js';
import type { MigrationRecord } from '../../model/record.js';
import type { Spec } from '../../model/spec.js';
import type { Sides } from '../../operations/common/operation.js';
import type { SourceSetting } from '../../sources/common/source.js';
import { sourceKindOf } from '../../sources/source-kinds.js';
import type { Store } from '../../store/store.js';
import { AsyncCache } from '../../support/concurrency.js';
import type { Target } from '../../targets/common/target.js';
import { openTarget } from '../../targets/open-target.js';
import { ActiveRun } from './active-run.js';
import type { RoundFeed } from './round-feed.js';

/** What a process keeps between activities: the store, connections, and what it has learned of the targets. */
export class Engine {
  /** This process's part of each target's window of requests, which the workers of one machine share. */
  windowShare = 1;

  private readonly sessions = new AsyncCache<Session>();
  private readonly targets = new AsyncCache<Target>();
  private readonly runs = new Map<string, ActiveRun>();
  private closer = new AbortController();
  /** By migration, for the watchers that wait for a round. */
  readonly roundFeeds = new Map<string, RoundFeed>();

  constructor(
    readonly store: Store,
    readonly env: Environment = process.env,
  ) {}

  files(id: string): MigrationFiles {
    return new MigrationFiles(this.store, id);
  }

  session(reference: string, role: Role): Promise<Session> {
    return this.sessions.get(`${role} ${reference}`, async () =>
      Session.connect(await resolveEndpoint(reference, role, this.env), role),
    );
  }

  target(reference: string): Promise<Target> {
    return this.targets.get(reference, async () =>
      openTarget(await this.session(reference, 'target'), () => this.windowShare),
    );
  }

  async openSides(
    spec: Spec,
    setting: Pick<SourceSetting, 'migration' | 'run' | 'createdAt' | 'requestUnits'>,
  ): Promise<Sides> {
    const connect = (reference: string): Promise<Session> => this.session(reference, 'source');
    // Both are awaited, so that the same mistake always gives the same message and no connection is left half open.
    const [from, to] = await Promise.allSettled([spec.source && connect(spec.source), this.target(spec.target)]);
    if (from.status === 'rejected') throw from.reason;
    if (to.status === 'rejected') throw to.reason;
    const target = to.value;
    const readFindings = async (): Promise<Findings> =>
      findingsOf(await checkOf(this.store, target.session.address).read());
    return {
      target,
      readFindings,
      source: await sourceKindOf(spec).open({ ...setting, store: this.store, target, connect }),
    };
  }

  /** For a request that looks at both sides outside any run. */
  openSidesOf({
    id,
    spec,
    limits,
    createdAt,
  }: Pick<MigrationRecord, 'id' | 'spec' | 'limits' | 'createdAt'>): Promise<Sides> {
    const { requestUnits } = new RateLimits(
      () => limits,
      () => 1,
    );
    return this.openSides(spec, { migration: id, run: 0, createdAt, requestUnits });
  }

  /** Does an activity's work within its run, which all activities of that run in this process share. */
  async within<T>({ id, run }: RunRef, work: (run: ActiveRun) => Promise<T>): Promise<T> {
    const key = `${id} ${run}`;
    const active =
      this.runs.get(key) ??
      new ActiveRun(this.files(id), run, {
        openSides: ({ spec, createdAt }, requestUnits) =>
          this.openSides(spec, { migration: id, run, createdAt, requestUnits }),
        onClose: () => this.runs.delete(key),
      });
    this.runs.set(key, active);
    return active.during(work);
  }

  /** Lets this process's lanes see a change to a migration at once, and not at their next look. */
  async notify(id: string): Promise<void> {
    const own = [...this.runs.values()].filter(({ files }) => files.id === id);
    await Promise.allSettled(own.map(({ monitor }) => monitor.refresh()));
  }

  /** Aborts at the next `close`. */
  get closing(): AbortSignal {
    return this.closer.signal;
  }

  async close(): Promise<void> {
    this.closer.abort();
    this.closer = new AbortController();
    await Promise.all([...this.runs.values()].map((run) => run.close()));
    await this.targets.drain();
    await Promise.all((await this.sessions.drain()).map((session) => session.close()));
  }
}
