// What CQL hides about expiry, and what the oracle knows of it from the story's own statements.
import { FLEETING_SECONDS } from './reading.js';

// A server counts a TTL from the start of the second in which it gets the write.
const ROUNDING_MS = 1000;

export class HiddenExpiries {
  /** When something may have ended whose end looks like a write: the `earliest` and the `latest` moment of each. */
  endings = [];
  /** The tables with a default TTL, or in which a write had a TTL. */
  expiringTables = new Set();
  /** The tables that the source has truncated or dropped since the last complete cycle. */
  truncatedTables = new Set();

  constructor({ givesElementTimes, filters }) {
    Object.assign(this, { givesElementTimes, filters });
  }

  noteSchemaChange(cql) {
    const [, table] = /\$ks\.(\w+)/.exec(cql);
    if (cql.includes('default_time_to_live')) this.expiringTables.add(table);
    if (/^(TRUNCATE|DROP TABLE) /.test(cql)) this.truncatedTables.add(table);
  }

  noteWrite({ table, cql, ttl, hasCollections }, sentAt) {
    if (!(ttl > 0) || !cql.includes(' TTL ')) return;
    this.expiringTables.add(table);
    const hasMarker = cql.includes('INSERT');
    const hasUntimedElements = hasCollections && !this.givesElementTimes;
    const isFilteredOnCell = this.filters[table]?.column === 'n';
    if (ttl < FLEETING_SECONDS && (hasMarker || hasUntimedElements || isFilteredOnCell))
      this.endings.push({ earliest: sentAt + ttl * 1000 - ROUNDING_MS, latest: Date.now() + ttl * 1000 });
  }

  noteCompleteCycle() {
    this.truncatedTables.clear();
  }

  hasAnyEndedBetween(start, end) {
    return this.endings.some(({ earliest, latest }) => earliest <= end && latest >= start);
  }

  /** Whether the loss of a row with no cell cannot be told from its expiry. */
  mayLoseBareRows(table) {
    return this.expiringTables.has(table) && !this.truncatedTables.has(table);
  }
}
