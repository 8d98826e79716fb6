import { fail } from '../oracle/fail.js';
import { Permissions } from '../oracle/permissions.js';
import { readTables } from '../oracle/reading.js';
import { STRAY_ROW } from './application.js';
import { dualWritesUndone, guardedRowsLost, listsDoubled } from './harmless.js';
import { TableReading } from './sound.js';

/** By how much a copy may outlive its original, where no verification has reported a tolerance. */
const LATE_EXPIRY_SECONDS = 20;
const STRAY_KEY = `k=${STRAY_ROW.k} c=${STRAY_ROW.c}`;

/** Reads both servers around each command of a busy story, and throws when it was not sound or not harmless. */
export class Oracle {
  permissions = new Permissions();
  /** The limits that the operator has stored. */
  limits = {};
  /** The tables whose truncation no cycle has carried over yet. */
  truncated = new Set();
  /** The most rows that each table has had on the target. */
  largest = new Map();

  constructor({ sides, keyspace, tables, history }, application, isLive) {
    Object.assign(this, { sides, keyspace, tables, history, application, isLive });
  }

  read(side) {
    return readTables(this.sides[side], this.keyspace, { shortestTtl: 0 });
  }

  /** `run` plays the request, and gives its outcome. */
  async watchCommand(asked, run) {
    const request = asked.name === 'timer' ? { ...asked, name: 'sync' } : asked;
    const before = await this.application.whileStill(async () => {
      const rows = await this.read('target');
      this.startedAt = Date.now();
      return rows;
    });
    const outcome = await run();
    if (outcome.refusal) return outcome;
    if (['migrate', 'limit'].includes(request.name)) Object.assign(this.limits, request.options);
    if (request.name === 'limit') return outcome;

    const readings = await this.readBoth(outcome.status);
    const harm = readings.flatMap((reading) => this.harmDone(request, reading, before.get(reading.table.name)));
    fail('harmless', harm);
    this.permissions.noteRun(request, outcome.wasCutShort);
    if (outcome.wasCutShort) return outcome;

    const falseClaims = readings.flatMap((reading) => this.falseClaims(reading, outcome.status));
    fail('sound', falseClaims);
    if (request.name === 'sync' && outcome.status.exitCode === 0) this.truncated.clear();
    return outcome;
  }

  async readBoth(status) {
    const [source, target] = await this.application.whileStill(() =>
      Promise.all([this.read('source'), this.read('target')]),
    );
    const toleranceSeconds = status?.verification?.expiryToleranceSeconds ?? LATE_EXPIRY_SECONDS;
    const run = { startedAt: this.startedAt, readAt: Date.now(), toleranceSeconds, isLive: this.isLive };
    return this.tables.map((table) => {
      const rows = { source: source.get(table.name), target: target.get(table.name) };
      return new TableReading(table, rows, this.history, run);
    });
  }

  harmDone(request, reading, before = new Map()) {
    const { name } = reading.table;
    const harm = [];
    if (before.has(STRAY_KEY) && !reading.target.has(STRAY_KEY)) harm.push(`${name} lost another writer's row`);
    if (!this.isLive) {
      const guard = { most: this.mostRowsToDelete(request, name, before), wasTruncated: this.truncated.has(name) };
      return [...harm, ...guardedRowsLost(reading, before, guard), ...listsDoubled(reading, before)];
    }
    harm.push(...dualWritesUndone(reading, this.application.lastSerialsOfPast.get(name)));
    // A copy or a cycle may take an element that is still on its way to the target for a missing one. A repair waits for it.
    if (['verify', 'cutover'].includes(request.name)) harm.push(...listsDoubled(reading, before));
    return harm;
  }

  mostRowsToDelete({ name, options }, table, before) {
    this.largest.set(table, Math.max(this.largest.get(table) ?? 0, before.size));
    const request = { name, options: { maxDeletePercent: this.storedLimitOf(table), ...options } };
    return this.permissions.mostRowsToDelete(request, this.largest.get(table), 1);
  }

  storedLimitOf(table) {
    return this.limits.maxDeletePercentByTable?.[`${this.keyspace}.${table}`] ?? this.limits.maxDeletePercent;
  }

  /** Whether the delete guard has a reason to hold a table's deletes. */
  mayHoldDeletes({ name, losesManyRows }) {
    return this.storedLimitOf(name) === undefined && (losesManyRows || this.truncated.has(name));
  }

  falseClaims(reading, status) {
    const { operation, exitCode } = status;
    if (['verify', 'cutover'].includes(operation)) return exitCode === 0 ? this.differences(reading, status) : [];
    if (operation !== 'sync' || this.isLive) return [];
    // A cycle answers for the rows that stood still. Where the guard held its deletes, it answers for those of the source.
    const isHeld = exitCode !== 0 && this.mayHoldDeletes(reading.table);
    const isAnsweredFor = (key) => !reading.wasWrittenDuringRun(key) && (!isHeld || reading.source.has(key));
    return reading.differences(reading.keys.filter(isAnsweredFor), 0);
  }

  differences(reading, { operation, verification }) {
    const counts = verification?.tables.find(({ name }) => name === `${this.keyspace}.${reading.table.name}`) ?? {};
    const countedApart = (counts.leftoverKeys ?? 0) + (reading.table.canExpire ? (counts.expiredBareRows ?? 0) : 0);
    // A plain verification says nothing of a row that was written after it had been compared.
    const isAnsweredFor = (key) => operation === 'cutover' || !reading.wasWrittenDuringRun(key);
    return reading.differences(reading.keys.filter(isAnsweredFor), countedApart);
  }

  /** Compares both sides now, by the allowances of the latest command. */
  async differencesNow(status) {
    return (await this.readBoth(status)).flatMap((reading) => this.differences(reading, status));
  }
}
