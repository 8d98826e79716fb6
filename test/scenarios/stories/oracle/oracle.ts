import { fail } from './fail.js';
import { HiddenExpiries } from './hidden-expiries.js';
import { NewerWrites } from './newer-writes.js';
import { Permissions } from './permissions.js';
import { FLEETING_SECONDS, readTables } from './reading.js';
import { differencesBetween } from './sound.js';

/** By how much a copy may outlive its original, where no verification has reported a tolerance. */
const LATE_EXPIRY_SECONDS = 20;
const LONGEST_APPLICATION_LAG_SECONDS = 300;
const TARGET_FIRST_MICROSECONDS = 2_000_000n;
const MOST_SHOWN = 5;

/** Is told all that a story does, reads both servers for itself, and throws when a run was not sound or not harmless. */
export class Oracle {
  newerWrites = new NewerWrites();
  permissions = new Permissions();
  excluded = new Set();
  counterTables = new Set();
  hasApplicationWritten = false;
  /** When the last short TTL of each partition ends. */
  fleetingUntil = new Map();
  /** The keys that each table has ever had. */
  keysSeen = new Map();
  /** When each partition was last written on the target, unless the source has been since. */
  directWrites = new Map();

  constructor(sides, keyspace, setting) {
    this.sides = sides;
    this.keyspace = keyspace;
    this.isWatched = setting.isWatched;
    this.filters = { first: setting.shape.where?.[0] };
    const givesElementTimes = sides.source.givesElementTimes && sides.target.givesElementTimes;
    this.hiddenExpiries = new HiddenExpiries({ givesElementTimes, filters: this.filters });
    // A row that comes back into a filter has cells from before its delete.
    this.mayLift = setting.isUnruly || this.filters.first?.column === 'n';
  }

  read(side, only) {
    return readTables(this.sides[side], this.keyspace, { only });
  }

  isFleeting(table, k, since) {
    return since < (this.fleetingUntil.get(`${table} ${k}`) ?? 0) + LATE_EXPIRY_SECONDS * 1000;
  }

  /** `write` makes it. While a command runs, its effect on the target cannot be told from cqlferry's. */
  async watchWrite(step, { side, time, isDuringCommand }, write) {
    const { table, partitions, ttl, isCounters } = step;
    const sentAt = Date.now();
    const isShortLived = ttl > 0 && ttl < FLEETING_SECONDS;
    const isUnclear = (k) => isShortLived || isDuringCommand || this.isFleeting(table, k, Date.now());
    if (side === 'source') {
      this.newerWrites.noteSourceWrite(table, partitions, time);
      await write();
    } else if (isCounters || partitions.some(isUnclear)) {
      this.newerWrites.forget((claim) => claim.table === table && partitions.includes(claim.k));
      await write();
    } else {
      const readRows = async () => (await this.read('target', { table, partitions })).get(table) ?? new Map();
      const before = await readRows();
      await write();
      this.newerWrites.noteTargetWrite(table, partitions, time, { before, after: await readRows() });
    }
    this.hiddenExpiries.noteWrite(step, sentAt);
    if (isCounters) this.counterTables.add(table);
    for (const k of partitions) {
      if (side === 'source') this.directWrites.delete(`${table} ${k}`);
      else if (step.sides.length === 1) this.directWrites.set(`${table} ${k}`, Date.now());
    }
    this.hasApplicationWritten ||= side === 'target';

    if (!this.keysSeen.has(table)) this.keysSeen.set(table, new Set());
    for (const k of partitions) {
      this.keysSeen.get(table).add(`k=${k}`);
      const until = Math.max(this.fleetingUntil.get(`${table} ${k}`) ?? 0, Date.now() + ttl * 1000);
      if (isShortLived) this.fleetingUntil.set(`${table} ${k}`, until);
    }
  }

  noteUnwatchedWrites() {
    this.hasApplicationWritten = true;
    this.newerWrites.forget(() => true);
  }

  forgetTargetWrites(table) {
    this.newerWrites.forget((claim) => claim.table === table);
  }

  /** `run` plays the request, and gives its outcome. */
  async watchCommand(request, run) {
    const startedAt = Date.now();
    const before = await this.read('target');
    const outcome = await run();
    const after = await this.read('target');
    fail('harmless', this.harmDone(request, outcome, { before, after, startedAt }));

    const { status, refusal, meanwhile, wasCutShort } = outcome;
    if (!refusal && request.name === 'exclude') {
      for (const table of request.options.tables) this.excluded[request.options.undo ? 'delete' : 'add'](table);
    }
    // A row that is written while it is deleted as extra may have to be lifted above that delete.
    this.mayLift ||= Boolean(meanwhile) && this.permissions.mayDeleteExtra(request);
    this.mayLift ||= this.permissions.givesUpWrites(request);
    if (this.claimsEquality(request, outcome)) fail('sound', await this.differences(status, after, startedAt));
    if (this.hasCompletedCycle(request, outcome)) this.hiddenExpiries.noteCompleteCycle();
    if (!refusal) this.permissions.noteRun(request, wasCutShort);
    this.permissions.hasSwitched ||= status?.switchedAt !== undefined;
    return outcome;
  }

  hasCompletedCycle({ name, options }, { status, refusal, meanwhile, wasCutShort }) {
    if (refusal || meanwhile || wasCutShort || status.exitCode !== 0 || this.excluded.size > 0) return false;
    return name === 'sync' && !options.dryRun && options.deletes !== false;
  }

  harmDone(request, outcome, readings) {
    const { permissions, newerWrites } = this;
    const { targetWrites } = outcome;
    const harm = [];
    if (targetWrites > 0 && !permissions.mayWrite(request)) harm.push(`it wrote to the target ${targetWrites} times`);
    newerWrites.forget(({ table }) => permissions.mayUndoWrites(request, table));
    harm.push(...newerWrites.undoneIn(readings.after));
    for (const table of readings.before.keys()) harm.push(...this.guardedRowsLost(table, request, outcome, readings));
    return harm;
  }

  guardedRowsLost(table, request, { meanwhile }, { before, after, startedAt }) {
    const { permissions } = this;
    const seen = this.keysSeen.get(table);
    for (const key of before.get(table).keys()) seen.add(key);
    if (permissions.mayDrop(request, table) || meanwhile?.droppedCopy === table) return [];

    const isTakenByOthers = (k) =>
      this.isFleeting(table, k, startedAt) || (meanwhile?.table === table && meanwhile.partitions.includes(k));
    const isGuarded = (row) => !row.isStatic && (row.cells.length > 0 || !this.hiddenExpiries.mayLoseBareRows(table));
    const isLost = ([key, row]) => isGuarded(row) && !after.get(table)?.has(key) && !isTakenByOthers(row.k);
    const lost = [...before.get(table)].filter(isLost);
    // A row of counters has no marker, so it goes when a repair takes its last cell.
    const goneWithCells = this.counterTables.has(table) && permissions.mayRepair(request) ? 1 : 0;
    const most = Math.max(goneWithCells, permissions.mostRowsToDelete(request, seen.size, meanwhile ? 2 : 1));
    return lost.length > most ? [`${table} lost ${lost.length} rows, such as ${lost[0][0]}; ${most} were allowed`] : [];
  }

  claimsEquality(request, { status, refusal, meanwhile, wasCutShort }) {
    if (refusal || meanwhile || wasCutShort || status.exitCode !== 0 || request.name === 'exclude') return false;
    if (status.operation === 'cutover') {
      // A resumed cut-over that had already passed only repeats its verdict.
      return request.name === 'cutover' || !this.permissions.hasSwitched;
    }
    if (request.name === 'sync')
      return !this.hasApplicationWritten && !request.options.dryRun && request.options.deletes !== false;
    // The status of any other operation shows an earlier run's verification.
    return ['verify', 'migrate'].includes(status.operation) && status.verification?.samplePercent === 100;
  }

  keysCountedApart(table, { expiredBareRows = 0, leftoverKeys = 0 }) {
    return leftoverKeys + (this.hiddenExpiries.expiringTables.has(table) ? expiredBareRows : 0);
  }

  async describeDifferences(status) {
    const differences = await this.differences(status, await this.read('target'), Infinity);
    return differences.slice(0, MOST_SHOWN).join('\n');
  }

  async differences(status, targetTables, startedAt) {
    const { source, target } = this.sides;
    const differences = [];
    for (const [table, rows] of await this.read('source')) {
      if (this.excluded.has(table)) continue;
      const verified = status.verification?.tables.find(({ name }) => name.endsWith(`.${table}`)) ?? {};
      const { restsOn } = verified;
      const found = differencesBetween(rows, targetTables.get(table), {
        filter: this.filters[table],
        // A cycle's status shows an earlier verification.
        countedApart: status.operation === 'sync' ? 0 : this.keysCountedApart(table, verified),
        // No watcher sees an expiry, so the bare row that one leaves may stay on one side.
        isFleeting: (k) => this.isFleeting(table, k, this.isWatched ? LATE_EXPIRY_SECONDS * 1000 : startedAt),
        isOutsideProof: (k) => this.directWrites.get(`${table} ${k}`) > Date.parse(restsOn?.startedAt),
        givesElementTimes: source.givesElementTimes && target.givesElementTimes,
        hasExactWritetimes: !this.mayLift && !this.hasApplicationWritten,
        earliness: status.verification?.proof === 'live' ? TARGET_FIRST_MICROSECONDS : 0n,
        applicationLagSeconds: this.hasApplicationWritten ? LONGEST_APPLICATION_LAG_SECONDS : 0,
        toleranceSeconds: status.verification?.expiryToleranceSeconds ?? LATE_EXPIRY_SECONDS,
      });
      differences.push(...found.map((difference) => `${table} ${difference}`));
    }
    return differences;
  }
}
