import { ConflictError, NotFoundError, UsageError } from '../../../../src/support/errors.js';

const isRefusal = (error) => [ConflictError, NotFoundError, UsageError].some((kind) => error instanceof kind);

/** Gives a story's commands to the engine, lets their mishaps happen, and has the oracle watch. */
export class Operator {
  constructor({ machine, application, oracle, journal, keyspace, setting }) {
    Object.assign(this, { machine, application, oracle, journal, keyspace, setting });
  }

  /** Gives the `status`, or the `refusal`'s message, or both. Tables go by their bare names. */
  run(request, mishap) {
    return this.oracle.watchCommand(request, async () => {
      const { machine, journal } = this;
      journal.note(`cqlferry ${request.name} ${JSON.stringify(request.options)}`);
      const writesBefore = machine.targetWrites;
      let happening;
      const spring = () => {
        happening = this.befall(mishap);
        // A request to stop needs the store, which the event may be holding.
        return mishap.event === 'store write' && ['pause', 'cancel'].includes(mishap.kind) ? undefined : happening;
      };
      const isForecast = request.name === 'cutover' && !mishap && this.oracle.forecasts;
      const checkForecast = isForecast ? await this.oracle.forecasts.before(await this.status()) : undefined;
      if (mishap) machine.arm(mishap, spring);

      const error = await this.ask(request).then(
        () => undefined,
        (thrown) => thrown,
      );
      const wasKilled = await machine.comeToRest();
      await happening;
      if (error && !wasKilled && !isRefusal(error)) throw error;

      const status = await this.status();
      const refusal = wasKilled ? undefined : error?.message;
      const outcome = {
        status,
        refusal,
        wasCutShort: wasKilled || (!refusal && ['paused', 'cancelled'].includes(status.state)),
        meanwhile: happening && mishap.step,
        targetWrites: machine.targetWrites - writesBefore,
      };
      journal.note(`  ${describeOutcome(outcome)}`);
      checkForecast?.(outcome);
      return outcome;
    });
  }

  status() {
    const unlessUnknown = (error) => (error instanceof NotFoundError ? undefined : Promise.reject(error));
    return this.machine.migrations.status(this.keyspace).catch(unlessUnknown);
  }

  async rejectedRows() {
    return (await this.machine.migrations.rejectedRows(this.keyspace, { limit: 1000 })).rows;
  }

  ask({ name, options }) {
    const { machine, keyspace, setting } = this;
    if (name === 'migrate') {
      const { source, target } = machine.proxies;
      const shapes = { [`${keyspace}.first`]: setting.shape };
      const spec = { source: source.url, target: target.url, keyspaces: [keyspace], shapes, ...options };
      return machine.migrations.start({ id: keyspace, lanes: setting.lanes, ...spec });
    }
    if (name === 'timer') return machine.migrations.startDueSyncs();
    const tables = options.tables && { tables: options.tables.map((table) => `${keyspace}.${table}`) };
    return machine.migrations[name](keyspace, { ...options, ...tables });
  }

  async befall({ kind, event, nth, isAfter, side, seconds, step }) {
    const { machine } = this;
    this.journal.note(`  ${kind} ${isAfter ? 'after' : 'before'} ${event} ${nth}`);
    if (kind === 'kill') return machine.kill();
    if (kind === 'stall') return machine.stall(side, seconds);
    if (kind === 'meanwhile') return this.application.play(step, true);
    // The run may not have begun yet, or have ended.
    await machine.migrations[kind](this.keyspace).catch((error) => isRefusal(error) || Promise.reject(error));
  }
}

function describeOutcome({ status, refusal, targetWrites }) {
  if (refusal || !status) return `refused: ${refusal}`;
  const { operation, state, exitCode, error, cutover, verification, cycles } = status;
  const nonZero = (counts) => Object.entries(counts).filter(([, value]) => value !== 0);
  const tables = (operation === 'verify' ? verification : cycles[0])?.tables ?? [];
  const words = [error, ...(operation === 'cutover' ? (cutover?.reasons ?? []) : [])].filter(Boolean);
  const { changedPartitions, scans = [] } = cycles[0] ?? {};
  if (changedPartitions !== undefined)
    words.push(`[${changedPartitions} keyed, proof ${verification?.proof}]`, ...scans.map(({ reason }) => reason));
  const counts = tables.map((table) => JSON.stringify(Object.fromEntries(nonZero(table))));
  return [`${operation} ${state}, exit ${exitCode}, ${targetWrites} writes`, ...counts, ...words].join(' ');
}
