// Foreseen: a cut-over reads no table in full that the status has just called keyed, unless something has happened that
// no round has seen yet.
import { MigrationFiles } from '../../../../src/documents/migration-files.js';
import { fail } from './fail.js';

export class Forecasts {
  /** Until when some story last had the node's backups off, which all the stories on it meet. */
  static backupsOffUntil = 0;

  /** When something last happened that a watcher notices only in a round. */
  surprisedAt = 0;
  /** When a write last had a TTL, which shows only once it is flushed. */
  expiringWriteAt = 0;
  hasOneSidedWrites = false;

  constructor(store, keyspace) {
    this.files = new MigrationFiles(store, keyspace);
  }

  noteSurprise() {
    this.surprisedAt = Date.now();
  }

  noteStep({ kind, table, sides, ttl }, expiringTables) {
    if (kind === 'schema') this.noteSurprise();
    if (ttl > 0 || expiringTables.has(table)) this.expiringWriteAt = Date.now();
    this.hasOneSidedWrites ||= sides?.length === 1 && sides[0] === 'target';
  }

  /** Takes the status from just before a cut-over, and gives the check of its outcome. */
  async before({ expectedWriteStop: stop, watchers }) {
    const { changes } = await this.files.record.read();
    const seenAt = Math.min(changes?.latest?.round ?? 0, Date.parse(watchers?.[0]?.completeAt ?? 0));
    if (!stop?.scans || seenAt <= this.surprisedAt) return () => undefined;
    const named = stop.scans.map(({ table }) => table);
    const isExcused = (reason) =>
      (/TTLs/.test(reason) && seenAt <= this.expiringWriteAt) ||
      (/random sample/.test(reason) && this.hasOneSidedWrites);

    return ({ status, refusal, wasCutShort }) => {
      if (refusal || wasCutShort || seenAt <= Forecasts.backupsOffUntil) return;
      const isOwn = ({ startedAt }) => startedAt >= status.startedAt;
      const scans = [...status.cycles, status.verification ?? {}].filter(isOwn).flatMap((each) => each.scans ?? []);
      const unforeseen = scans.flatMap(({ tables, reason }) =>
        tables.filter((table) => !named.includes(table) && !isExcused(reason)).map((table) => `${table}: ${reason}`),
      );
      fail('foreseen', unforeseen);
    };
  }
}
