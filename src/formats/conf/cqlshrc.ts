import { UsageError } from '../../support/errors.js';
import { decodeText } from '../common/encoding.js';
import { type Conf, NO_BUNDLES, placeOf } from './conf.js';
import { plainValue, readFlag, readNumber } from './entries.js';
import { openTrustStore, readNamedFile } from './key-stores.js';

export function isCqlshrc(text: string): boolean {
  return /^\s*\[\s*(connection|authentication|ssl|auth_provider)\s*\]/im.test(text);
}

/** Values by `section.key`, in lower case. */
function readIni(text: string): Map<string, string> {
  const values = new Map<string, string>();
  let section = '';
  for (const line of text.split('\n').map((each) => each.trim())) {
    section = /^\[([^\]]*)\]/.exec(line)?.[1]?.trim() ?? section;
    const [, key, value] = /^(\w+)\s*[=:]\s*(.+)$/.exec(line) ?? [];
    if (key) values.set(`${section}.${key}`.toLowerCase(), plainValue(key, value!, text));
  }
  return values;
}

export async function fromCqlshrc(text: string, folder: string): Promise<Conf> {
  const values = readIni(text);
  if (values.has('connection.secure_connect_bundle')) throw new UsageError(NO_BUNDLES);
  const pem = async (key: string): Promise<string | undefined> =>
    values.has(key) ? (await readNamedFile(values.get(key)!, folder)).toString() : undefined;
  const milliseconds = (key: string): number | undefined => (readNumber(key, values.get(key)) ?? 0) * 1000 || undefined;
  const credentialsFile = values.get('authentication.credentials');
  const credentials = readIni(
    credentialsFile ? decodeText(await readNamedFile(credentialsFile, folder), credentialsFile) : '',
  );
  const signIn = (key: string): string | undefined =>
    credentials.get(`plaintextauthprovider.${key}`) ??
    values.get(`authentication.${key}`) ??
    values.get(`auth_provider.${key}`);

  const place = placeOf(
    values.get('connection.hostname') ?? '127.0.0.1',
    readNumber('port', values.get('connection.port')),
  );
  const authority = values.get('ssl.certfile');
  // Older files turn TLS on with a factory, or leave it to cqlsh's --ssl.
  const impliesTls =
    place.kind === 'cosmos' || /ssl/.test(values.get('connection.factory') ?? '') || authority !== undefined;
  const usesTls = readFlag('ssl', values.get('connection.ssl')) ?? impliesTls;
  const skipsCheck = usesTls && readFlag('validate', values.get('ssl.validate')) === false;
  const tls = usesTls && {
    checkName: !authority && !skipsCheck,
    ca: authority && (await openTrustStore(await readNamedFile(authority, folder), authority)),
    cert: await pem('ssl.usercert'),
    key: await pem('ssl.userkey'),
  };
  return {
    endpoint: {
      ...place,
      username: signIn('username'),
      password: signIn('password'),
      connectTimeoutMs: milliseconds('connection.timeout'),
      requestTimeoutMs: milliseconds('connection.request_timeout'),
      tls: tls || undefined,
    },
    reading: {},
    writing: {},
    notes: skipsCheck ? ['validate = false relaxes only the name: who signed the certificate is always checked.'] : [],
  };
}
