import { messageOf, UsageError } from '../support/errors.js';
import type { Endpoint } from './endpoint.js';

/** A cluster that could not be reached or signed in to. Bad settings while planning; worth a retry later on. */
export class ConnectError extends UsageError {
  override name = 'ConnectError';
}

const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE/;

/** Turns whatever the driver threw into one sentence with the cause and the fix. */
export function explainConnectFailure(error: unknown, endpoint: Endpoint, role: string): ConnectError {
  const inner = Object.values((error as { innerErrors?: object }).innerErrors ?? {});
  // With several addresses, one that answered says more than one that did not.
  const cause: unknown = inner.find((each) => each?.code !== 'ECONNREFUSED') ?? inner[0] ?? error;
  const place = `The ${role} at ${endpoint.hosts.join(',')}:${endpoint.port}`;
  return new ConnectError(`${place} ${diagnose(cause, endpoint, role)}.`);
}

function diagnose(cause: unknown, endpoint: Endpoint, role: string): string {
  const { name, code, innerError } = cause as { name?: string; code?: unknown; innerError?: { code?: string } };
  const signs = `${code} ${innerError?.code} ${messageOf(cause)}`;
  const passwordSetting = `CQLFERRY_${role.toUpperCase()}_PASSWORD, or the named connection's _PASSWORD setting`;

  if (name === 'AuthenticationError') {
    if (!endpoint.username)
      return `asks for a sign-in; put user@ before the host and the password in ${passwordSetting}`;
    return `refused the password of ${endpoint.username}; check the user name and ${passwordSetting}`;
  }
  const dataCenters = /Available DCs are: \[(.*)\]/.exec(signs);
  if (dataCenters) return `has no data centre ${endpoint.dataCenter}; leave out dc= or use one of ${dataCenters[1]}`;
  if (/ECONNREFUSED/.test(signs))
    return 'refused the connection; check the host and port, and that Cassandra is running';
  if (/ALTNAME/.test(signs)) {
    return 'has a certificate for another name; add servername=NAME to the URL, or checkName=false to check only who signed it';
  }
  if (UNTRUSTED.test(signs))
    return "has a certificate that is not trusted; add ca=FILE to the URL, naming its authority's PEM file";
  if (/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/.test(signs))
    return "has a certificate that is out of date; renew it, or check this machine's clock";
  if (/ALERT_.*(CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)/.test(signs)) {
    return 'wants a client certificate that it trusts; add cert=FILE&key=FILE to the URL';
  }
  if (/ERR_OSSL|PEM routines/.test(signs))
    return 'cannot be dialled with these certificate files; check that cert= and key= are a matching PEM pair';
  if (/EHOSTUNREACH|ENETUNREACH|ETIMEDOUT|timeout/i.test(signs)) {
    return 'did not answer in time; check the host, the port, any firewall between, and the tls= setting';
  }
  if (/protocol version/i.test(signs) && name === 'ResponseError')
    return 'does not speak protocol v4; Cassandra 3.0 or later is needed';
  if (!endpoint.tls)
    return 'closed the connection; check that this is its CQL port, and add tls=true to the URL if it uses TLS';
  return 'broke off the TLS handshake; add tls=false to the URL if it has no TLS, or cert=FILE&key=FILE if it wants a client certificate';
}
