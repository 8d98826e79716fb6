import { CqlError } from '../errors.js';
import { quoteText } from '../schema.js';
import type { Session, SystemRow } from '../session.js';

export type Permission = 'ALTER' | 'CREATE' | 'MODIFY' | 'SELECT' | 'UNMASK';

/** A table, a keyspace, or with neither, all keyspaces. */
export interface Resource {
  keyspace?: string;
  name?: string;
}

/** The role that a session has signed in as. */
export interface SignedInRole {
  /** As CQL, for a GRANT. */
  quotedName: string;
  /** Guardrails hold for neither a superuser nor a cluster without sign-in. False too where that is not known. */
  isGuarded: boolean;
  /** Undefined where the server does not say. */
  may(permission: Permission, resource: Resource): boolean | undefined;
}

const UNNAMED = '<role>';
const UNKNOWN: SignedInRole = { quotedName: UNNAMED, isGuarded: false, may: () => undefined };
const UNRESTRICTED: SignedInRole = { ...UNKNOWN, may: () => true };

/** Any role may list its own roles and permissions, with those that it inherits. */
export async function readRole(session: Session): Promise<SignedInRole> {
  if (!session.traits.describesItself) return UNKNOWN;
  const roles = await list(session, session.username ? `ROLES OF ${quoteText(session.username)}` : 'ROLES');
  if (roles instanceof CqlError) return /not anonymous/.test(roles.detail) ? UNRESTRICTED : UNKNOWN;
  // A role that signs in by certificate gives no name.
  const logins = roles.filter((role) => role.login);
  const name: string | undefined = session.username ?? (logins.length === 1 ? logins[0]!.role : undefined);
  if (name === undefined) return UNKNOWN;
  if (roles.some((role) => role.super)) return UNRESTRICTED;

  const known = { quotedName: quoteText(name), isGuarded: true };
  const grants = await list(session, `ALL PERMISSIONS OF ${known.quotedName}`);
  if (grants instanceof CqlError)
    return { ...(/AllowAllAuthorizer/.test(grants.detail) ? UNRESTRICTED : UNKNOWN), ...known };
  const granted = new Set(grants.map((grant) => `${grant.permission} ${grant.resource}`));
  return {
    ...known,
    may: (permission, resource) => chainOf(resource).some((each) => granted.has(`${permission} ${each}`)),
  };
}

/** The statement that gives a role a permission. */
export function grantCql(permission: Permission, on: string, role: SignedInRole): string {
  return `GRANT ${permission} ON ${on} TO ${role.quotedName}`;
}

/** Gives the error if the server will not answer. */
async function list(session: Session, what: string): Promise<SystemRow[] | CqlError> {
  try {
    return await session.query(`LIST ${what}`);
  } catch (error) {
    if (error instanceof CqlError && (error.isPermanent || error.kind === 'server')) return error;
    throw error;
  }
}

/** A resource and those that contain it, as LIST PERMISSIONS spells them. */
function chainOf({ keyspace, name }: Resource): string[] {
  const inKeyspace = keyspace === undefined ? [] : [`<keyspace ${keyspace}>`, `<all tables in ${keyspace}>`];
  return ['<all keyspaces>', ...inKeyspace, ...(name === undefined ? [] : [`<table ${keyspace}.${name}>`])];
}
