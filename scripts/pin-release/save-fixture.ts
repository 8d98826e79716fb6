import { writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { writeJournal } from '../../test/release/fixtures/journal.js';
import { copyStore, KEYSPACE_PLACEHOLDER } from '../../test/release/fixtures/layout.js';

const DAY_MS = 86_400_000;
// A heartbeat or a lease that looks recent would count as a live process, so times go back further than any clock is off.
const BACKDATE_MS = 1000 * DAY_MS;
const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** The fields of a status that say where a migration stands, and that depend on neither the clock nor wording. */
const LASTING_FIELDS = [
  ...['id', 'source', 'target', 'operation', 'state', 'phase', 'exitCode', 'currentAsOf', 'cutover'],
  ...['rowsRead', 'rowsWritten', 'rowsRejected', 'rejected', 'cycles', 'throughputRaised'],
];

const backdated = (number) => (Math.abs(number - Date.now()) < DAY_MS ? number - BACKDATE_MS : number);

function withoutMachineOrRecentTime(key, value) {
  if (key === 'machine') return 'another-machine';
  if (typeof value === 'number') return backdated(value);
  if (typeof value === 'string' && ISO_TIME.test(value)) return new Date(Date.parse(value) - BACKDATE_MS).toISOString();
  return value;
}

export async function saveFixture(folder, scene, status) {
  const withPlaceholder = (text) =>
    text.replaceAll(scene.keyspace, KEYSPACE_PLACEHOLDER).replaceAll(`"${hostname()} (node`, '"another-machine (node');
  const portable = (document, indent) => withPlaceholder(JSON.stringify(document, withoutMachineOrRecentTime, indent));

  copyStore(scene.store, join(folder, 'store'), {
    // Runs and rounds are numbered by the clock, and keys are named after them.
    key: (key) => key.replace(/\b\d{13}\b/g, (digits) => backdated(Number(digits))),
    document: (text) => portable(JSON.parse(text)),
  });

  const lasting = Object.fromEntries(LASTING_FIELDS.map((field) => [field, status[field]]));
  writeFileSync(join(folder, 'status.json'), `${portable(lasting, 2)}\n`);
  writeFileSync(join(folder, 'servers.json'), `${JSON.stringify(await scene.describeServers(), null, 2)}\n`);
  writeFileSync(join(folder, 'source.cql'), scene.sourceScripts.join(''));
  writeFileSync(join(folder, 'target.jsonl'), withPlaceholder(writeJournal(scene.target.applied)));
}
