import { readFile } from 'node:fs/promises';
import type { Endpoint } from '../cql/endpoint.js';
import { isPem, openKeyStore, openTrustStore, type StorePassword } from '../formats/conf/key-stores.js';
import { UsageError } from '../support/errors.js';
import { type ParsedConnection, parseConnectionString, parseConnectionUrl } from './connection-url.js';

export type Environment = Record<string, string | undefined>;
export type Role = 'source' | 'target';
type StorePasswords = (store: 'TRUSTSTORE' | 'KEYSTORE') => StorePassword;

const SETTING_PREFIX = 'CQLFERRY_CONNECTION_';
const COMPANION_SUFFIX = /_(TRUSTSTORE_PASSWORD|KEYSTORE_PASSWORD|PASSWORD|CA|CERT|KEY)$/;
export const CONF_PREFIX = 'conf:';

export function isConnectionName(text: string): boolean {
  return /^[A-Za-z][A-Za-z0-9_-]{0,63}$/.test(text);
}

/** The named connections in the settings, in lower case. */
export function connectionNames(env: Environment): string[] {
  const settings = Object.keys(env).map((name) => name.toUpperCase());
  const names = settings
    .filter((name) => name.startsWith(SETTING_PREFIX))
    .map((name) => name.slice(SETTING_PREFIX.length));
  const isCompanion = (name: string): boolean =>
    COMPANION_SUFFIX.test(name) && names.includes(name.replace(COMPANION_SUFFIX, ''));
  return names
    .filter((name) => !isCompanion(name))
    .map((name) => name.toLowerCase())
    .sort();
}

/** Refuses a reference that is malformed or holds a password, before it is stored anywhere. */
export function checkReference(reference: string, role: Role): void {
  if (isConnectionName(reference) || reference.startsWith(CONF_PREFIX)) return;
  if (parseConnectionString(reference)) {
    throw new UsageError(
      `A connection string holds a password, which would be stored; put it in the setting ${SETTING_PREFIX}<NAME> and give that name as the ${role}.`,
    );
  }
  parseConnectionUrl(reference, role);
}

/** Turns a name, a URL or a `conf:` file into an endpoint with its secrets. */
export async function resolveEndpoint(reference: string, role: Role, env: Environment): Promise<Endpoint> {
  checkReference(reference, role);
  if (isConnectionName(reference)) return resolveNamed(reference, role, env);
  const rolePassword = readSetting(env, `CQLFERRY_${role.toUpperCase()}_PASSWORD`);
  if (reference.startsWith(CONF_PREFIX)) {
    const { readConf } = await import('../formats/conf/read-conf.js');
    const { endpoint } = await readConf(reference.slice(CONF_PREFIX.length));
    return { ...endpoint, password: endpoint.password ?? rolePassword };
  }
  const passwordOf = storePasswords(env, `CQLFERRY_${role.toUpperCase()}`);
  return { ...(await readTlsFiles(parseConnectionUrl(reference, role), role, passwordOf)), password: rolePassword };
}

async function resolveNamed(name: string, role: Role, env: Environment): Promise<Endpoint> {
  const setting = SETTING_PREFIX + name.toUpperCase().replaceAll('-', '_');
  const known = connectionNames(env);
  const value = known.includes(setting.slice(SETTING_PREFIX.length).toLowerCase())
    ? readSetting(env, setting)
    : undefined;
  if (!value) {
    const choices = known.length > 0 ? `use one of ${known.join(', ')}` : 'give a URL such as cassandra://host';
    throw new UsageError(
      `There is no connection named ${name} for the ${role}; add the setting ${setting}, or ${choices}.`,
    );
  }
  const parsed = parseConnectionString(value) ?? parseConnectionUrl(value, role);
  const endpoint = await readTlsFiles(parsed, role, storePasswords(env, setting));
  endpoint.password =
    readSetting(env, `${setting}_PASSWORD`) ??
    endpoint.password ??
    readSetting(env, `CQLFERRY_${role.toUpperCase()}_PASSWORD`);
  for (const part of ['ca', 'cert', 'key'] as const) {
    const pem = readSetting(env, `${setting}_${part.toUpperCase()}`);
    if (pem) endpoint.tls = { checkName: true, ...endpoint.tls, [part]: pem };
  }
  return endpoint;
}

function readSetting(env: Environment, name: string): string | undefined {
  const value = env[name] ?? Object.entries(env).find(([key]) => key.toUpperCase() === name)?.[1];
  if (value?.startsWith('@Microsoft.KeyVault(')) {
    throw new UsageError(
      `The setting ${name} is a Key Vault reference that Azure did not resolve; check that the secret exists and that the app's identity has the Key Vault Secrets User role.`,
    );
  }
  return value || undefined;
}

function storePasswords(env: Environment, prefix: string): StorePasswords {
  return (store) => {
    const setting = `${prefix}_${store}_PASSWORD`;
    return { setting, value: readSetting(env, setting) };
  };
}

/** Reads the files that a URL names. `ca` may be a trust store, and `cert` a key store, which has the key too. */
async function readTlsFiles(
  { endpoint, files }: ParsedConnection,
  role: string,
  passwordOf: StorePasswords,
): Promise<Endpoint> {
  if (!endpoint.tls) return endpoint;
  const tls = { ...endpoint.tls };
  for (const [part, path] of Object.entries(files)) {
    if (!path) continue;
    const bytes = await readFile(path).catch(() => {
      throw new UsageError(`The ${role}'s ${part} file ${path} cannot be read; check the path.`);
    });
    if (isPem(bytes)) Object.assign(tls, { [part]: bytes.toString() });
    else if (part === 'ca') tls.ca = await openTrustStore(bytes, path, passwordOf('TRUSTSTORE'));
    else if (part === 'cert') Object.assign(tls, await openKeyStore(bytes, path, passwordOf('KEYSTORE')));
    else throw new UsageError(`The ${role}'s key file ${path} is not PEM; name a key store with cert= alone.`);
  }
  return { ...endpoint, tls };
}
