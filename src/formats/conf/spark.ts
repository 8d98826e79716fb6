import type { Endpoint, TlsSettings } from '../../cql/endpoint.js';
import { UsageError } from '../../support/errors.js';
import { nearest } from '../../support/nearest.js';
import { type Conf, NO_BUNDLES, placeOf } from './conf.js';
import { type Entries, readFlag, readNumber } from './entries.js';
import { openKeyStore, openTrustStore, readNamedFile, type StorePassword } from './key-stores.js';
import { APPLIED, type AppliedKey, NOT_NEEDED } from './spark-keys.js';

type Settings = Partial<Record<AppliedKey | 'keyspace' | 'table', string>>;

const PREFIX = 'spark.cassandra.';
const BUNDLE_KEY = `${PREFIX}connection.config.cloud.path`;
const DEFAULT_FETCH_ROWS = 1000;
const KNOWN_KEYS = [...APPLIED.flat(), ...NOT_NEEDED.flatMap(([, ...names]) => names)].map((name) => PREFIX + name);

export async function fromSparkEntries(entries: Entries, folder: string): Promise<Conf> {
  const { settings, notes } = sortEntries(entries);
  const number = (key: AppliedKey): number | undefined => readNumber(PREFIX + key, settings[key]) || undefined;
  const host = settings['connection.host'];
  if (!host && [...entries].some(([name]) => name.toLowerCase() === BUNDLE_KEY)) throw new UsageError(NO_BUNDLES);
  if (!host)
    throw new UsageError(
      `It has no ${PREFIX}connection.host; add that. ${notes.filter((note) => note.includes('nearest')).join(' ')}`.trim(),
    );
  const place = placeOf(host, readNumber(`${PREFIX}connection.port`, settings['connection.port']));

  const pagesPerSecond = number('input.readsPerSec');
  if (!pagesPerSecond && settings['input.fetch.sizeInRows']) {
    notes.push(`${PREFIX}input.fetch.sizeInRows is not needed: pages are sized by their bytes.`);
  }
  const rates = (['input.readsPerSec', 'input.throughputMBPerSec', 'output.throughputMBPerSec'] as const).filter(
    number,
  );
  notes.push(...rates.map((key) => `${PREFIX}${key} counts for each core in Spark, and here for the whole migration.`));
  const writetime = settings['output.timestamp']?.trim();
  return {
    endpoint: {
      ...place,
      dataCenter: settings['connection.localDC']?.trim(),
      username: settings['auth.username'],
      password: settings['auth.password'],
      compression: compressionOf(settings, place.kind === 'cosmos', notes),
      connectTimeoutMs: number('connection.timeoutMS'),
      requestTimeoutMs: number('read.timeoutMS'),
      tls: await tlsOf(settings, place.kind === 'cosmos', folder),
    },
    keyspace: settings.keyspace?.trim(),
    table: settings.table?.trim(),
    reading: {
      consistency: settings['input.consistency.level']?.trim().toUpperCase(),
      rowsPerSecond: pagesPerSecond && pagesPerSecond * (number('input.fetch.sizeInRows') ?? DEFAULT_FETCH_ROWS),
      megabytesPerSecond: number('input.throughputMBPerSec'),
    },
    writing: {
      consistency: settings['output.consistency.level']?.trim().toUpperCase(),
      ttl: number('output.ttl'),
      writetime: writetime === '0' ? undefined : writetime,
      megabytesPerSecond: number('output.throughputMBPerSec'),
    },
    notes,
  };
}

function sortEntries(entries: Entries): { settings: Settings; notes: string[] } {
  const settings: Settings = {};
  const notes: string[] = [];
  for (const [name, value] of entries) {
    const isNamed = (known: string): boolean => (PREFIX + known).toLowerCase() === name.toLowerCase();
    const own = (['keyspace', 'table'] as const).find((each) => each === name.toLowerCase());
    const key = own ?? APPLIED.find((names) => names.some(isNamed))?.[0];
    if (!key) {
      notes.push(explainUnused(name, NOT_NEEDED.find(([, ...names]) => names.some(isNamed))?.[0]));
    } else if (value === undefined && key === 'auth.password') {
      notes.push(`${name} is code, so the password comes from the environment or a prompt.`);
    } else if (value === undefined && key === 'connection.ssl.trustStore.password') {
      notes.push(`${name} is code, so the trust store is read without it, which works for JKS.`);
    } else if (value === undefined) {
      throw new UsageError(
        `The value of ${name} is code, which only the notebook can run; put the value itself there.`,
      );
    } else if (settings[key] !== undefined && settings[key] !== value) {
      throw new UsageError(`${name} is also there under another spelling, with another value; remove one.`);
    } else if (value !== '') {
      settings[key] = value;
    }
  }
  return { settings, notes };
}

function explainUnused(name: string, why: string | undefined): string {
  if (why) return `${name} is not needed: ${why}.`;
  if (/^spark\.(?!cas)/i.test(name)) return `${name} is not needed: no Spark is run.`;
  // A line that is no setting at all may be a secret that has come loose from its name.
  if (!/^[a-z]\w*(\.\w+)+$|^[a-z]{4,9}$/i.test(name)) return 'A line that is not a setting has no effect.';
  return `${name} is not known and has no effect; the nearest known key is ${nearest(name, [...KNOWN_KEYS, 'keyspace', 'table'])}.`;
}

function compressionOf(settings: Settings, isCosmos: boolean, notes: string[]): Endpoint['compression'] {
  const key = `${PREFIX}connection.compression`;
  const codec = settings['connection.compression']?.trim().toLowerCase();
  if (codec === undefined || codec === 'none') return codec;
  if (codec !== 'lz4' && codec !== 'snappy') {
    notes.push(`${key} is none of LZ4, SNAPPY and NONE, and has no effect.`);
    return undefined;
  }
  if (isCosmos) notes.push(`${key} has no effect: Cosmos DB refuses compression.`);
  else if (codec === 'snappy') notes.push(`${key} asks for Snappy, and LZ4 is used in its place.`);
  return isCosmos ? undefined : 'lz4';
}

async function tlsOf(settings: Settings, isOnByDefault: boolean, folder: string): Promise<TlsSettings | undefined> {
  const flag = (key: AppliedKey): boolean | undefined => readFlag(PREFIX + key, settings[key]);
  if (!(flag('connection.ssl.enabled') ?? isOnByDefault)) return undefined;
  const trustStore = settings['connection.ssl.trustStore.path'];
  const keyStore = flag('connection.ssl.clientAuth.enabled') && settings['connection.ssl.keyStore.path'];
  const password = (key: AppliedKey): StorePassword => ({ setting: PREFIX + key, value: settings[key] });
  const trustPassword = password('connection.ssl.trustStore.password');
  const keyPassword = password('connection.ssl.keyStore.password');
  return {
    // The connector checks no name, so a private authority's certificates often name no node.
    checkName: !trustStore,
    ca: trustStore && (await openTrustStore(await readNamedFile(trustStore, folder), trustStore, trustPassword)),
    ...(keyStore && (await openKeyStore(await readNamedFile(keyStore, folder), keyStore, keyPassword))),
  };
}
