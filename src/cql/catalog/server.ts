import { CqlError } from '../errors.js';
import type { Session } from '../session.js';
import { readRole, type SignedInRole } from './role.js';

/** A release line of Apache Cassandra, such as `[3, 11]`. */
export type Release = readonly [major: number, minor: number];

/** Values from cassandra.yaml, by name. Any may be missing. */
export class Settings {
  constructor(private readonly values: Map<string, string> = new Map()) {}

  isOff(name: string): boolean {
    return this.values.get(name) === 'false';
  }

  /** Undefined if the setting is unset or turned off. */
  text(name: string): string | undefined {
    const value = this.values.get(name);
    return value === '-1' ? undefined : value;
  }

  threshold(name: string): number | undefined {
    const value = Number(this.text(name));
    return value >= 0 ? value : undefined;
  }

  lists(name: string, entry: string): boolean {
    return this.values.get(name)?.split(/\W+/).includes(entry) ?? false;
  }
}

/** What a server says of itself. Whatever it does not say is found out when a statement is refused. */
export class Server {
  /** The settings again, but only where guardrails hold for this role. */
  readonly guardrails: Settings;

  constructor(
    /** Undefined for any other vendor, whose version number does not tell what it takes. */
    readonly release: Release | undefined,
    readonly role: SignedInRole,
    readonly settings: Settings,
  ) {
    this.guardrails = role.isGuarded ? settings : new Settings();
  }

  isBefore([major, minor]: Release): boolean {
    return this.release !== undefined && (this.release[0] - major || this.release[1] - minor) < 0;
  }

  isAtLeast(release: Release): boolean {
    return this.release !== undefined && !this.isBefore(release);
  }

  /** For people: `Cassandra 3.11`. */
  get version(): string {
    return `Cassandra ${this.release?.join('.')}`;
  }
}

const SETTINGS_OF_INTEREST = /^enable_|_enabled$|_fail_threshold$|_disallowed$|_ignored$/;

export async function readServer(session: Session): Promise<Server> {
  const [release, role] = await Promise.all([readRelease(session), readRole(session)]);
  const hasSettingsTable = release !== undefined && release[0] >= 4;
  const mayRead = hasSettingsTable && role.may('SELECT', { keyspace: 'system_views', name: 'settings' }) !== false;
  return new Server(release, role, mayRead ? await readSettings(session) : new Settings());
}

async function readRelease(session: Session): Promise<Release | undefined> {
  if (!session.traits.describesItself) return undefined;
  const [local] = await session.query('SELECT * FROM system.local');
  // ScyllaDB calls itself 3.0.8, and DataStax Enterprise gives four numbers.
  const isOtherVendor = local?.supported_features !== undefined || local?.dse_version !== undefined;
  const [, major, minor] = /^(\d+)\.(\d+)(?:\.\d+)?(?:-.*)?$/.exec(local?.release_version ?? '') ?? [];
  return major === undefined || isOtherVendor ? undefined : [Number(major), Number(minor)];
}

async function readSettings(session: Session): Promise<Settings> {
  try {
    const rows = await session.query('SELECT name, value FROM system_views.settings');
    const kept = rows.filter(({ name, value }) => value !== null && SETTINGS_OF_INTEREST.test(name));
    return new Settings(new Map(kept.map(({ name, value }) => [name, value])));
  } catch (error) {
    if (error instanceof CqlError && error.isPermanent) return new Settings();
    throw error;
  }
}
