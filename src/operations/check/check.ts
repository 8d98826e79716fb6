import { CqlError } from '../../cql/errors.js';
import type { Column, TableSchema } from '../../cql/schema.js';
import type { CheckReport, TrialResult } from '../../model/check.js';
import { type Advised, advise, option, splitAdvice } from '../../support/advice.js';
import { messageOf, PermanentError } from '../../support/errors.js';
import { VERSION } from '../../support/version.js';
import type { Target } from '../../targets/common/target.js';
import { ScratchKeyspace, scratchColumn } from './scratch/scratch-keyspace.js';
import { ScratchPartition } from './scratch/scratch-partition.js';
import { COLLECTION_TRIALS } from './trials/collection-trials.js';
import { READ_TRIALS } from './trials/read-trials.js';
import { COUNTER_TRIALS, ROW_TRIALS } from './trials/row-trials.js';
import type { Trial } from './trials/trial.js';
import { columnOf, TYPE_SAMPLES, type TypeSample, trialOf } from './trials/type-trials.js';

export interface CheckListener {
  signal: AbortSignal;
  /** Hears what the check will do and cost, before it does anything, and if it has to leave its keyspace behind. */
  announce(sentence: string): void;
}

type Tried = Advised<TrialResult>;

const TABLES = 3;
const COLUMNS = [
  scratchColumn('s', 'text', 'static'),
  scratchColumn('a', 'text'),
  scratchColumn('b', 'text'),
  scratchColumn('list', 'list<int>'),
  scratchColumn('tags', 'set<int>'),
  scratchColumn('pairs', 'map<int, int>'),
];
// Cassandra 3.0 has no such column.
const USER_TYPE_COLUMN = scratchColumn('point', 'point');

const TYPE_CONSEQUENCES = {
  refused: 'plan and migrate stop at a column of this type.',
  differs: 'Some values of this type change on the target; verify finds each.',
};

/** Tries on the target each form of statement, and each type, that a migration would send. */
export async function checkTarget(target: Target, { signal, announce }: CheckListener): Promise<CheckReport> {
  const keyspace = new ScratchKeyspace(target, signal);
  announce(describeCost(target, keyspace.name));
  try {
    await keyspace.create();
    return await new Check(target, keyspace, signal).run();
  } finally {
    // Neither the findings nor the fault that stopped the check must get lost behind this one.
    await keyspace.drop().catch((failure: unknown) => announce(messageOf(failure)));
  }
}

function describeCost({ provisioning }: Target, keyspace: string): string {
  const action = `This makes the keyspace ${keyspace} with ${TABLES} small tables, and drops it again`;
  if (!provisioning) return `${action}. It touches nothing else.`;
  const { defaultRuPerSecond, usdPer100RuHour } = provisioning;
  const price = ((TABLES * defaultRuPerSecond) / 100) * usdPer100RuHour.manual;
  return `${action}. Each has ${defaultRuPerSecond} RU/s and is billed for a whole hour: about USD ${price.toFixed(2)} for each region.`;
}

class Check {
  private partitions = 0;
  private requestUnits = 0;

  constructor(
    private readonly target: Target,
    private readonly keyspace: ScratchKeyspace,
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<CheckReport> {
    const statements = [...(await this.tryStatements()), ...(await this.tryCounters())];
    const types = await this.tryTypes();
    return splitAdvice({
      version: VERSION,
      targetKind: this.target.kind,
      checkedAt: new Date().toISOString(),
      ok: [...statements, ...types].every(({ consequence }) => consequence === undefined),
      statements,
      types,
      requestUnits: this.requestUnits,
    });
  }

  private async tryStatements(): Promise<Tried[]> {
    const table = await this.keyspace.createTable('statements', COLUMNS);
    const refusal = await this.addColumn(table, USER_TYPE_COLUMN);
    const results: Tried[] = [];
    for (const trial of [...ROW_TRIALS, ...COLLECTION_TRIALS, ...READ_TRIALS]) {
      const isMoot = refusal && trial.needsUserType;
      results.push(isMoot ? resultOf(trial, { outcome: 'refused', refusal }) : await this.attempt(trial, table));
    }
    const { dialect, provisioning, session } = this.target;
    if (!provisioning) return results;
    const unchanged = dialect.setThroughput!(table, { ruPerSecond: provisioning.defaultRuPerSecond, autoscale: false });
    const run = (): Promise<boolean> => session.query(unchanged).then(() => true);
    const fallback = advise`Leave out ${option('migrate', 'throughput')} and ${option('migrate', 'final-throughput')}, and set the throughput in the portal.`;
    return [...results, await this.attempt({ name: 'setThroughput', fallback, run }, table)];
  }

  private async tryCounters(): Promise<Tried[]> {
    const table = await this.keyspace.createTable('counters', [scratchColumn('hits', 'counter')]);
    const results: Tried[] = [];
    for (const trial of COUNTER_TRIALS) results.push(await this.attempt(trial, table));
    return results;
  }

  /** The usual types go into one CREATE. If that is refused, each is added on its own, as the unusual ones are. */
  private async tryTypes(): Promise<Tried[]> {
    const definitionOf = (sample: TypeSample): Column => scratchColumn(columnOf(sample), sample.cql);
    const usual = TYPE_SAMPLES.filter(({ mayBeRefused }) => !mayBeRefused).map(definitionOf);
    const table = await this.keyspace.createTable('types', usual).catch((error: unknown) => {
      if (error instanceof PermanentError) return this.keyspace.createTable('types', []);
      throw error;
    });
    const results: Tried[] = [];
    for (const sample of TYPE_SAMPLES) {
      const isThere = table.columns.some(({ name }) => name === columnOf(sample));
      const refusal = isThere ? undefined : await this.addColumn(table, definitionOf(sample));
      const result: Tried = refusal
        ? { name: sample.name, outcome: 'refused', refusal }
        : await this.attempt(trialOf(sample), table);
      const isExpected = sample.mayBeRefused && result.outcome === 'refused';
      if (result.outcome !== 'works')
        result[isExpected ? 'fallback' : 'consequence'] = TYPE_CONSEQUENCES[result.outcome];
      results.push(result);
    }
    return results;
  }

  /** Gives the refusal, if there is one. */
  private addColumn(table: TableSchema, column: Column): Promise<string | undefined> {
    return this.keyspace.addColumn(table, column).then(
      () => undefined,
      (error: unknown) => this.refusalIn(error),
    );
  }

  private async attempt(trial: Trial, table: TableSchema): Promise<Tried> {
    this.signal.throwIfAborted();
    const scratch = new ScratchPartition(this.target, table, ++this.partitions, this.signal);
    try {
      const outcome = (await trial.run(scratch)) ? 'works' : 'differs';
      return resultOf(trial, { outcome, requestUnits: scratch.lastCharge });
    } catch (error) {
      return resultOf(trial, { outcome: 'refused', refusal: this.refusalIn(error) });
    } finally {
      this.requestUnits += scratch.meter.requestUnits;
    }
  }

  /** Throws on what says nothing of the statement, such as a timeout. */
  private refusalIn(error: unknown): string {
    if (!(error instanceof CqlError) || !['refused', 'server', 'failed'].includes(error.kind)) throw error;
    const { address, username } = this.target.session;
    const names = [...address.replace(/:\d+$/, '').split(','), ...(username ? [username] : [])];
    const withoutOwn = names.reduce((text, name) => text.replaceAll(name, '***'), error.detail);
    return withoutOwn.replace(/\b\w+:\/\/\S+|\b[\w.-]+\.(azure|windows)\.\w+\b|\b\d+(\.\d+){3}\b/g, '***');
  }
}

function resultOf({ name, fallback, consequence }: Trial, found: Omit<Tried, 'name'>): Tried {
  return found.outcome === 'works' ? { name, ...found } : { name, ...found, fallback, consequence };
}
