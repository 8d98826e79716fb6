import { Dice } from '../writing/dice.js';
import { KINDS, workloadOf } from './workloads.js';

const SOURCES = ['5.0', '3.11', '4.1'];
/** At this pace a cycle takes about a second, so that it seldom falls between two expiries. */
const SLOW_ROWS_PER_SECOND = 300;

/** These go by turns and not by chance, so that any run of seeds has its share of each. */
export function outlineOf(seed) {
  return { kind: KINDS[seed % KINDS.length], version: SOURCES[seed % SOURCES.length], isLive: seed % 5 < 3 };
}

/**
 * A busy story is one or two tables, an application that never waits for cqlferry, and the operator's steps.
 * The application of a live one writes through a `proxy` to the end. Any other writes to the source until it is stopped.
 */
export function writeStory(seed, abilities) {
  const dice = new Dice(`busy ${seed}`);
  const { kind, isLive } = outlineOf(seed);
  const kinds = new Set([kind, ...dice.several(0, 1, () => dice.pick(KINDS))]);
  const tables = [...kinds].map((name) => workloadOf(name, seed, abilities));
  const proxy = { targetErrors: dice.pick(['returned', 'swallowed']), missedShare: dice.pick([0, 0, 0.1]) };
  const setting = { lanes: dice.between(1, 2), hasOtherTokens: dice.chance(0.2), proxy: isLive ? proxy : undefined };
  const steps = isLive ? liveSteps(dice, tables) : stoppedSteps(dice, tables);
  return { setting, tables, steps };
}

const command = (name, options = {}, mishap = undefined) => ({ kind: 'command', name, options, mishap });
const writes = (dice) => ({ kind: 'writes', count: dice.between(10, 25) });
const sometimes = (dice, probability, ...steps) => (dice.chance(probability) ? steps : []);
const has = (tables, kind) => tables.some(({ name }) => name === kind);

function stoppedSteps(dice, tables) {
  const hasQueue = has(tables, 'queue');
  const limit = deleteLimit(dice, tables);
  const isLimitLate = hasQueue && dice.chance(0.5);
  const isScheduled = hasQueue || dice.chance(0.3);
  const cycle = () => [
    hasQueue ? { kind: 'turnover' } : writes(dice),
    command(isScheduled ? 'timer' : 'sync', {}, dice.chance(0.3) ? mishap(dice, 'kill') : undefined),
  ];
  const truncation = [
    { kind: 'truncation', table: 'keys' },
    command('sync'),
    command('sync', { maxDeletePercent: 100 }),
  ];
  return [
    firstCopy(dice, tables, { ...(isScheduled && { syncEvery: '1s' }), ...(isLimitLate ? {} : limit) }),
    ...(isLimitLate ? [...cycle(), command('limit', limit)] : []),
    ...cycle(),
    ...(has(tables, 'keys') ? sometimes(dice, 0.3, ...truncation, { kind: 'reload', table: 'keys' }) : []),
    ...sometimes(dice, 0.5, ...cycle()),
    hasQueue ? { kind: 'turnover' } : writes(dice),
    { kind: 'stop' },
    ...sometimes(dice, 0.3, command('sync'), ...aroundStrayRow(dice, tables, command('verify', { repair: true }))),
  ];
}

function liveSteps(dice, tables) {
  const hasQueue = has(tables, 'queue');
  return [
    // Without these, planning may find the target's tables empty.
    ...sometimes(dice, 0.7, writes(dice)),
    firstCopy(dice, tables, deleteLimit(dice, tables)),
    hasQueue ? { kind: 'turnover' } : writes(dice),
    ...sometimes(dice, 0.25, command('sync', {}, mishap(dice, 'kill')), writes(dice)),
    ...sometimes(dice, 0.2, command('verify', { repair: true }), writes(dice)),
    ...sometimes(dice, 0.1, ...aroundStrayRow(dice, tables, command('cutover', { live: true }))),
  ];
}

function firstCopy(dice, tables, options) {
  const pace = tables.some(({ canExpire }) => canExpire) ? { maxSourceRowsPerSecond: SLOW_ROWS_PER_SECOND } : {};
  const shapes = Object.fromEntries(tables.map(({ name, shape }) => [`$ks.${name}`, shape]));
  return command('migrate', { shapes, ...pace, ...options }, mishap(dice, dice.pick(['kill', 'pause'])));
}

/** Each lets the application write between cqlferry's read of a row and its write. */
function mishap(dice, interruption) {
  const moment = { event: 'target write', nth: dice.between(1, 2), isAfter: false };
  return dice.weighted([
    [3, { ...moment, kind: 'meanwhile', step: writes(dice) }],
    [3, { ...moment, kind: 'stall', side: 'target', seconds: 2 }],
    [2, { ...moment, kind: interruption, isAfter: dice.chance(0.5) }],
  ]);
}

function deleteLimit(dice, tables) {
  const byTable = tables.filter(({ losesManyRows }) => losesManyRows).map(({ name }) => [`$ks.${name}`, 100]);
  if (byTable.length === 0) return {};
  return dice.pick([{ maxDeletePercent: 100 }, { maxDeletePercentByTable: Object.fromEntries(byTable) }]);
}

/** Somebody else puts a key with no cell on the target. It is no invention of cqlferry's, so it must fail the command and stay. */
function aroundStrayRow(dice, tables, step) {
  const { name: table, isCounters } = dice.pick(tables);
  return isCounters ? [] : [{ kind: 'stray row', table }, step, { kind: 'stray row removed', table }];
}
