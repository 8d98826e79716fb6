import { changeOfRow } from '../../cql/rows/partition-change.js';
import type { DifferenceKind } from '../../model/status-schema.js';
import { addCounts, addSamples, MAX_SAMPLES_PER_TABLE, type Tally } from '../../model/tally.js';
import type { VerifyState } from '../../model/unit.js';
import type { LiveRange } from '../../sources/common/source.js';
import { sumOf } from '../../support/sum.js';
import { KeyLists } from '../changes/key-lists.js';
import type { UnitTask } from '../common/pass.js';
import { COUNTER_OF_BARE } from './bare-keys.js';
import { BARE_KINDS, type BareKind, DifferenceLists } from './difference-lists.js';
import type { Suspect } from './judging/judge.js';
import { isToBeRepaired } from './repairing/repairer.js';
import { methodOf, openJudge } from './strategy.js';

const COUNTER_OF_KIND: Record<DifferenceKind, keyof Tally> = {
  missing: 'missing',
  extra: 'extra',
  value: 'differentValues',
  writetime: 'differentWritetimes',
  ttl: 'differentTtls',
};

/** Compares one range of the live source with the live target. It writes to neither. */
export async function verifyRange(task: UnitTask<VerifyState>): Promise<'verify' | 'done'> {
  const { table, unit, checkpoint, record, turn, shaper } = task;
  const { state, counts } = checkpoint;
  if (state.done) return 'done';
  const verification = record.run.progress.verification!;
  const { options } = verification;
  const method = methodOf(verification, table, unit.table);
  const judge = await openJudge(task);
  const from = state.verified ?? { source: {}, target: {} };

  for await (const look of method.search({ task, judge, from, percent: options.sample })) {
    const confirmed = await judge.confirm(look.suspects, look.counts);
    const toRepair = confirmed.filter(({ finding }) => isToBeRepaired(finding.kind, options));
    await listByRange(task, judge.source, toRepair);
    await listForRecheck(task, confirmed);
    const bare = (kind: BareKind): Suspect[] =>
      confirmed.filter(({ isBare, finding }) => isBare && finding.kind === kind);
    for (const kind of BARE_KINDS) await listByRange(task, judge.source, bare(kind), kind);

    for (const { finding } of confirmed) counts[COUNTER_OF_KIND[finding.kind]]++;
    for (const kind of BARE_KINDS) counts[COUNTER_OF_BARE[kind]] += bare(kind).length;
    // Bare keys are sampled once the snapshot has failed to explain them.
    const sampled = confirmed.filter(({ isBare }) => !isBare).slice(0, MAX_SAMPLES_PER_TABLE);
    addSamples(
      state,
      sampled.map(({ key, finding }) => ({ ...finding, key: shaper.describeKey(key), outcome: 'found' })),
    );
    addCounts(counts, look.counts);
    state.verified = look.after;
    state.done = look.isLast;
    if (turn.isOver) break;
    if (!state.done) turn.signal.throwIfAborted();
  }
  return state.done ? 'done' : 'verify';
}

/** Named by how many differences came before it, so that rows which are compared again replace their list. */
function nameOfList({ unit, checkpoint }: UnitTask): string {
  return `${unit.range}-${sumOf(Object.values(COUNTER_OF_KIND), (counter) => checkpoint.counts[counter])}`;
}

/** A later cut-over that rests on this verification compares these rows again. */
async function listForRecheck(task: UnitTask, suspects: Suspect[]): Promise<void> {
  const { record, files, unit, shaper } = task;
  const { reading } = record.run.progress.verification!;
  if (!reading || suspects.length === 0) return;
  const changes = suspects.map(({ key }) => changeOfRow(key, shaper.sourceLayout.partitionKeyCount));
  await new KeyLists(files.changes, reading.round, unit.table).addDiffering(nameOfList(task), changes);
}

async function listByRange(task: UnitTask, source: LiveRange, suspects: Suspect[], bare?: BareKind): Promise<void> {
  const { pass, unit, files } = task;
  const differences = new DifferenceLists(files, unit.table, bare);
  const byRange = new Map<number, Buffer[][]>();
  for (const { key } of suspects) {
    const range = source.rangeOf(key)!;
    if (!byRange.has(range)) byRange.set(range, []);
    byRange.get(range)!.push(key);
  }
  for (const [range, keys] of byRange) await differences.add(pass.number, range, nameOfList(task), keys);
}
