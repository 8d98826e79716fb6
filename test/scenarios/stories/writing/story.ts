import { randomCommand, randomMishap } from './commands.js';
import { Dice } from './dice.js';
import { randomBulkDelete, randomLoad, randomWideLoad, randomWrite } from './statements.js';
import {
  canBeDropped,
  defineColumn,
  defineTable,
  hasCollections,
  needsUserType,
  randomColumn,
  randomFilter,
  randomTable,
  randomWideTable,
  USER_TYPE,
} from './tables.js';

const HOUR = 3_600_000_000n;
/** Few enough to tie. `since` counts from the story's start. */
const ODD_TIMES = [
  ...[-5n, 0n, 1n, 1000n, 2000n].map((at) => ({ at })),
  ...[-2n * HOUR, -2n * HOUR + 1n, -HOUR, -HOUR, -HOUR].map((since) => ({ since })),
];
const FUTURE_TIME = { since: HOUR };
const STOPPING_MISHAPS = ['kill', 'pause'];

/**
 * A story is data: a setting and steps. `abilities` says what the servers can do. Its application writes to the
 * `source` alone, to `both` sides, or `anywhere`. Only an unruly story backdates writes.
 */
export function writeStory(seed, abilities, manner) {
  return new Author(new Dice(seed), abilities, manner).write();
}

class Author {
  steps = [];
  tables = [];
  hasCopy = false;
  hasUserType = false;

  constructor(dice, abilities, manner) {
    this.manner = manner;
    this.dice = dice;
    this.abilities = abilities;
    this.application = dice.weighted([
      [3, 'source'],
      [1, 'both'],
      [1, 'anywhere'],
    ]);
    if (manner === 'live') this.application = 'both';
    this.isUnruly = this.application !== 'both' && dice.chance(0.55);
    this.oddTimes = dice.chance(0.3) ? [...ODD_TIMES, FUTURE_TIME] : ODD_TIMES;
    this.hasShortTtls = dice.chance(0.3);
    this.hasBulk = dice.chance(0.5);
  }

  write() {
    const { dice, abilities, application, isUnruly } = this;
    this.addTable('first', true);
    if (dice.chance(0.4)) this.addTable('second');
    const shape = {};
    // An application that writes to both sides knows nothing of a filter.
    if (dice.chance(0.25) && this.manner !== 'live') shape.where = [randomFilter(dice, this.tables[0])];
    if (!abilities.givesElementTimes) shape.collectionTtl = dice.pick(['row', 'none']);
    const setting = { application, isUnruly, shape, lanes: dice.between(1, 2), hasOtherTokens: dice.chance(0.3) };

    this.addWrites(0, 6);
    this.addFirstCopy();
    for (let chapters = dice.between(4, 6); chapters > 0; chapters--) this.addChapter();
    if (this.manner === 'watched') this.addEarlierProof();
    this.addWrites(0, 4);
    return { setting, steps: this.steps, tables: this.tables };
  }

  addEarlierProof() {
    this.addWrites(0, 3);
    this.steps.push({ kind: 'command', name: 'verify', options: {} });
    this.addWrites(1, 4);
    if (this.dice.chance(0.5)) this.addCommand(randomCommand(this.dice, this.tableNames));
  }

  addFirstCopy() {
    const { dice, steps } = this;
    const mishap = dice.chance(0.5) ? this.mishap(false) : undefined;
    steps.push({ kind: 'command', name: 'migrate', options: { verify: dice.chance(0.15) }, mishap });
    if (STOPPING_MISHAPS.includes(mishap?.kind)) {
      this.addWrites(0, 4);
      if (dice.chance(0.15)) steps.push(this.schemaChange());
    }
    steps.push({ kind: 'finish copy', name: dice.pick(['resume', 'migrate']) });
    this.hasCopy = true;
  }

  addChapter() {
    const { dice, steps } = this;
    const addEvent = dice.weighted([
      [12, () => undefined],
      [this.hasBulk ? 2 : 0, () => this.addLoad(dice.pick(this.tables), true)],
      [this.hasBulk ? 4 : 0, () => this.addBulkDelete()],
      [this.isUnruly ? 5 : 1, () => this.addTruncation()],
      [2, () => steps.push(this.schemaChange())],
      [this.tables.length < 2 ? 1 : 0, () => this.addTable('second')],
      [this.hasShortTtls ? 4 : 0, () => steps.push({ kind: 'wait', seconds: dice.between(1, 4) })],
    ]);
    addEvent();
    this.addWrites(1, 7);
    this.addCommand(randomCommand(dice, this.tableNames));
  }

  addCommand(command, mishap = this.dice.chance(0.45) ? this.mishap(true) : undefined) {
    const { dice, steps } = this;
    steps.push({ ...command, mishap });
    if (!STOPPING_MISHAPS.includes(mishap?.kind) || dice.chance(0.6)) return;
    this.addWrites(0, 3);
    steps.push({
      kind: 'command',
      name: 'resume',
      options: {},
      mishap: dice.chance(0.2) ? this.mishap(true) : undefined,
    });
  }

  addBulkDelete() {
    const { dice } = this;
    const table = dice.pick(this.tables);
    this.steps.push(this.writeStep(table, () => randomBulkDelete(dice, table)));
    const sequel = dice.pick([
      () => undefined,
      () => this.addCommand(randomCommand(dice, this.tableNames, 'verify', { deleteExtra: true })),
      () => this.addHeldDeletes(table),
    ]);
    sequel();
  }

  /** An operator who fears the deletes holds them back. That run is cut short, and the next one has other options. */
  addHeldDeletes(table) {
    const { dice, steps } = this;
    this.addLoad(table, false);
    const mishap = {
      kind: dice.pick(['kill', 'kill', 'pause']),
      event: 'target write',
      nth: 1,
      isAfter: dice.chance(0.5),
    };
    steps.push({ ...randomCommand(dice, this.tableNames, 'sync', { deletes: false }), mishap });
    if (dice.chance(0.7)) this.addCommand(randomCommand(dice, this.tableNames, 'sync', { deletes: true }));
  }

  /** The reload comes at once, or after a sync has carried the deletes over. */
  addTruncation() {
    const { dice, steps } = this;
    const table = dice.pick(this.tables);
    steps.push({ kind: 'schema', side: 'source', cql: `TRUNCATE $ks.${table.name}` });
    if (dice.chance(0.5)) this.addCommand(randomCommand(dice, this.tableNames, 'sync', { maxDeletePercent: 100 }));
    // That sync's mishap may have dropped it.
    if (!this.tables.includes(table)) return;
    const time = this.isUnruly ? dice.pick(this.oddTimes) : undefined;
    this.addLoad(table, false, { time });
    if (this.hasBulk && dice.chance(0.5)) this.addLoad(table, true, { time });
  }

  addTable(name, hasShape) {
    const isWide = this.manner === 'watched' && this.dice.chance(0.6);
    const table = (isWide ? randomWideTable : randomTable)(this.dice, name, this.abilities, hasShape);
    if (needsUserType(table) && !this.hasUserType) {
      this.steps.push({ kind: 'schema', side: 'source', cql: USER_TYPE });
      this.hasUserType = true;
    }
    this.tables.push(table);
    this.steps.push({ kind: 'schema', side: 'source', cql: defineTable(table) });
    this.addLoad(table, false);
    if (this.hasBulk) this.addLoad(table, true);
    if (isWide) this.steps.push(this.writeStep(table, (ttl) => randomWideLoad(this.dice, table, ttl)));
  }

  addLoad(table, isBulk, forced) {
    this.steps.push(this.writeStep(table, (ttl) => randomLoad(this.dice, table, ttl, isBulk), forced));
  }

  addWrites(least, most) {
    this.steps.push(...this.dice.several(least, most, () => this.singleWrite()));
  }

  singleWrite() {
    const table = this.dice.pick(this.tables);
    return this.writeStep(table, (ttl) => randomWrite(this.dice, table, ttl));
  }

  writeStep(table, make, forced = {}) {
    const { dice } = this;
    const ttl = dice.weighted([
      [12, undefined],
      [1, 0],
      [2, 100_000],
      [1, 200_000],
      [this.hasShortTtls ? 4 : 0, dice.pick([1, 2, 3, 5])],
    ]);
    const time = this.isUnruly && dice.chance(0.25) ? dice.pick(this.oddTimes) : undefined;
    const about = { table: table.name, isCounters: table.isCounters, hasCollections: hasCollections(table) };
    const step = { kind: 'write', ...about, ttl, time, ...forced, ...make(ttl) };
    // An application takes its times from its clock.
    return { ...step, sides: this.hasCopy && !step.time ? this.sides() : ['source'] };
  }

  sides() {
    const { dice, application } = this;
    const both = dice.pick([
      ['source', 'target'],
      ['target', 'source'],
    ]);
    if (application === 'anywhere') return dice.pick([['source'], ['source'], ['target'], both]);
    return application === 'both' ? both : ['source'];
  }

  /** The first table keeps its name and its column `n`, which its shape may name. */
  schemaChange() {
    const { dice, tables } = this;
    const table = dice.pick(tables);
    // Cassandra fails to read a row with a cell that is dated after its column's drop.
    const droppable = this.oddTimes.includes(FUTURE_TIME) ? [] : table.columns.slice(1).filter(canBeDropped);
    const onSource = (cql) => ({ kind: 'schema', side: 'source', cql });
    const addColumn = () => {
      const column = randomColumn(dice, table, `x${this.steps.length}`);
      table.columns.push(column);
      return onSource(`ALTER TABLE $ks.${table.name} ADD ${defineColumn(column)}`);
    };
    const dropColumn = () => {
      const column = dice.pick(droppable);
      table.columns = table.columns.filter((other) => other !== column);
      return onSource(`ALTER TABLE $ks.${table.name} DROP ${column.name}`);
    };
    const dropCopy = () => {
      const cql = `DROP TABLE IF EXISTS $ks.${table.name}`;
      return { kind: 'schema', side: 'target', cql, droppedCopy: table.name };
    };
    return dice.weighted([
      [3, addColumn],
      [droppable.length > 0 ? 2 : 0, dropColumn],
      [tables.length > 1 ? 4 : 0, () => onSource(`DROP TABLE $ks.${tables.pop().name}`)],
      [this.hasCopy ? 1 : 0, dropCopy],
    ])();
  }

  mishap(mayCancel) {
    const meanwhile = () => (this.dice.chance(0.2) ? this.schemaChange() : this.singleWrite());
    return randomMishap(this.dice, { mayCancel, meanwhile });
  }

  get tableNames() {
    return this.tables.map(({ name }) => name);
  }
}
