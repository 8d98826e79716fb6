import { applicationOf } from '../../../rig/cql.js';
import { startDualWriteProxy } from '../../../rig/proxy/dual-write-proxy.js';
import { faults } from '../../../rig/proxy/fault-proxy.js';
import { sleep } from '../../../rig/tools.js';
import { Dice } from '../writing/dice.js';
import { batch, insert, where } from './statements.js';

const MEAN_PAUSE_MS = 100;
const DELAYED_SHARE = 0.2;
const LONGEST_DELAY_MS = 60;
const BATCH_WRITES = 25;
export const STRAY_ROW = { k: 999, c: 0 };

/** The clients of a busy story. They write at their own pace, whatever cqlferry is doing. */
export class Application {
  /** Set for the last cut-over: no proof can hold while the sides keep parting. */
  isCalm = false;
  /** The serial number of each table's last value from before the proxy. */
  lastSerialsOfPast = new Map();
  missedStatements = new Set();
  isWriting = false;

  constructor(seed, { sides, keyspace, tables, history, journal }) {
    Object.assign(this, { sides, keyspace, tables, history, journal });
    this.dice = new Dice(`pace ${seed}`);
    this.database = sides.source.database;
  }

  async load(table) {
    const writes = table.past();
    while (writes.length > 0) {
      // A counter cannot be in a plain batch.
      const some = writes.splice(0, table.isCounters ? 1 : BATCH_WRITES);
      const statements = some.map(({ cql }) => cql);
      const sentAt = Date.now();
      await this.send(table.name, table.isCounters ? statements[0] : batch(statements));
      for (const write of some) this.history.note(table.name, write, { sentAt });
    }
  }

  async goThroughProxy({ targetErrors, missedShare }) {
    const servers = { source: this.sides.source.database.server, target: this.sides.target.database.server };
    const choose = (call) => this.faultFor(call.statements[0].cql, missedShare);
    this.proxy = await startDualWriteProxy(servers, { targetErrors, choose });
    this.database = applicationOf(this.proxy);
    for (const table of this.tables) this.lastSerialsOfPast.set(table.name, table.lastSerial());
  }

  faultFor(cql, missedShare) {
    const { dice } = this;
    if (this.isCalm || !dice.chance(missedShare))
      return dice.chance(DELAYED_SHARE) ? faults.delay(dice.between(1, LONGEST_DELAY_MS)) : undefined;
    this.missedStatements.add(cql);
    return faults.timeOutBefore;
  }

  start() {
    this.isWriting = true;
    const clients = this.tables.flatMap((table) =>
      Array.from({ length: table.clients }, () => this.keepWriting(table)),
    );
    this.clients = Promise.allSettled(clients);
  }

  /** Waits for the writes that are on their way, and throws what a client has failed with. */
  async stop() {
    this.isWriting = false;
    const failed = (await this.clients)?.find(({ status }) => status === 'rejected');
    if (failed) throw failed.reason;
  }

  async close() {
    this.isWriting = false;
    await this.clients;
    if (!this.proxy) return;
    await this.database.close();
    await this.proxy.stop();
  }

  /** Runs `work` with no write on its way. */
  async whileStill(work) {
    const wasWriting = this.isWriting;
    await this.stop();
    const result = await work();
    if (wasWriting) this.start();
    return result;
  }

  /** Plays one of the story's steps that is not a command. */
  async play({ kind, table: name, count }) {
    this.journal.note(`application: ${[kind, name, count].filter(Boolean).join(' ')}`);
    if (kind === 'stop') return this.stop();
    const tableNamed = (wanted) => this.tables.find((table) => table.name === wanted);
    const target = this.sides.target.database;
    const steps = {
      writes: () => Promise.all(this.tables.map((table) => this.writeAtOnce(table, count))),
      turnover: () => this.write(tableNamed('queue'), tableNamed('queue').turnOver()),
      truncation: () => this.send(name, 'TRUNCATE $table'),
      reload: () => this.load(tableNamed(name)),
      'stray row': () => this.send(name, insert(STRAY_ROW, {}, 'USING TTL 0'), target),
      'stray row removed': () => this.send(name, `DELETE FROM $table ${where(STRAY_ROW)}`, target),
    };
    await this.whileStill(steps[kind]);
  }

  async keepWriting(table) {
    while (this.isWriting) {
      await this.write(table, table.next());
      await sleep(this.dice.between(0, 2 * MEAN_PAUSE_MS));
    }
  }

  async writeAtOnce(table, count) {
    for (let left = count; left > 0; left--) await this.write(table, table.next());
  }

  async write(table, write) {
    const sentAt = Date.now();
    const first = this.attempt(table.name, write.cql);
    // Each side orders two appends for itself, and a calm application leaves them no choice.
    if (this.isCalm) await first;
    const missed = await Promise.all([first, write.rival && this.attempt(table.name, write.rival)]);
    this.history.note(table.name, write, { sentAt, wasMissed: missed.includes(true) });
  }

  /** Gives true if the target missed it. The source has it all the same, so the client goes on. */
  async attempt(table, cql) {
    const wasMissed = () => this.missedStatements.has(this.inFull(table, cql));
    await this.send(table, cql).catch((error) => wasMissed() || Promise.reject(error));
    return wasMissed();
  }

  send(table, cql, database = this.database) {
    return database.rows(this.inFull(table, cql));
  }

  inFull(table, cql) {
    return cql.replaceAll('$table', `${this.keyspace}.${table}`);
  }
}
