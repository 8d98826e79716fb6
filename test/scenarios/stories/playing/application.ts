const INVALID_QUERY = 0x2200;
// Room for what cqlferry lifts by a microsecond at a time.
const TICK_MICROSECONDS = 100n;
export const NO_SUCH_ELEMENT = /out of bound|list which is null|null list/i;

/** Makes a story's writes and schema changes, straight on the servers. */
export class Application {
  startedAt = BigInt(Date.now()) * 1000n;
  lastTime = 0n;
  /** True once the target has refused one of its writes. */
  hasMissedTarget = false;

  constructor(sides, keyspace, oracle, journal) {
    Object.assign(this, { sides, keyspace, oracle, journal });
  }

  async play(step, isDuringCommand = false) {
    await this.make(step, isDuringCommand);
    this.oracle.forecasts?.noteStep(step, this.oracle.hiddenExpiries.expiringTables);
  }

  async make(step, isDuringCommand) {
    if (step.kind === 'schema') {
      this.journal.note(`${step.side}: ${step.cql}`);
      await this.send(step.side, step.cql);
      if (step.side === 'source') this.oracle.hiddenExpiries.noteSchemaChange(step.cql);
      if (step.droppedCopy) this.oracle.forgetTargetWrites(step.droppedCopy);
      return;
    }
    for (const side of step.sides) {
      const time = this.timeOf(step);
      const cql = step.cql.replaceAll('$time', String(time));
      this.journal.note(`${side}: ${cql}`);
      await this.oracle.watchWrite(step, { side, time, isDuringCommand }, () => this.write(side, cql));
    }
  }

  timeOf({ time }) {
    if (time) return time.at ?? this.startedAt + time.since;
    const now = BigInt(Date.now()) * 1000n;
    this.lastTime = now > this.lastTime ? now : this.lastTime + TICK_MICROSECONDS;
    return this.lastTime;
  }

  /** A list may be too short for an edit, and the target may not have a table or column yet. */
  async write(side, cql) {
    try {
      await this.send(side, cql);
    } catch (error) {
      if (error.code !== INVALID_QUERY || (side === 'source' && !NO_SUCH_ELEMENT.test(error.message))) throw error;
      this.hasMissedTarget ||= side === 'target';
      this.journal.note(`  refused: ${error.message}`);
    }
  }

  send(side, cql) {
    return this.sides[side].database.rows(cql.replaceAll('$ks', this.keyspace));
  }
}
