// The stores that keytool makes. Loaded only when one is named, as its libraries are large.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import jks from 'jks-js';
import forge from 'node-forge';

/** PEM. */
export interface KeyAndCertificate {
  key: string;
  cert: string;
}

const JKS_MAGIC = Buffer.from('feedfeed', 'hex');
const JCEKS_MAGIC = Buffer.from('cececece', 'hex');

function isJks(bytes: Buffer): boolean {
  return [JKS_MAGIC, JCEKS_MAGIC].some((magic) => magic.equals(bytes.subarray(0, 4)));
}

/** Every certificate of a store, as PEM. Throws when it cannot be opened. */
export function certificatesIn(bytes: Buffer, password = ''): string[] {
  if (!isJks(bytes)) return openPkcs12(bytes, password).certificates.map(String);
  // JKS leaves certificates unencrypted, and JCEKS lays them out in the same way.
  const entries = jks.parseJks(Buffer.concat([JKS_MAGIC, bytes.subarray(4)]), '');
  const certificates = entries.flatMap((entry) => ('chain' in entry ? entry.chain : [entry.cert]));
  return certificates.map(({ value }) => String(new X509Certificate(value)));
}

/** A store's first key, with its chain of certificates. Throws when it cannot be opened. */
export function identityIn(bytes: Buffer, password = ''): KeyAndCertificate | undefined {
  if (isJks(bytes)) {
    const entry = jks.parseJks(bytes, password).find((each) => 'chain' in each);
    const cert = entry?.chain.map(({ value }) => new X509Certificate(value)).join('');
    return entry && { key: jks.decrypt(entry.protectedPrivateKey, password), cert: cert! };
  }
  const { keys, certificates } = openPkcs12(bytes, password);
  if (!keys[0]) return undefined;
  const key = createPrivateKey({ key: keys[0], format: 'der', type: 'pkcs8' });
  const own = certificates.filter((certificate) => certificate.checkPrivateKey(key));
  const cert = [...own, ...certificates.filter((certificate) => !own.includes(certificate))].join('');
  return { key: String(key.export({ format: 'pem', type: 'pkcs8' })), cert };
}

function openPkcs12(bytes: Buffer, password: string): { keys: Buffer[]; certificates: X509Certificate[] } {
  const { asn1, pkcs12, pki } = forge;
  const derOf = (value: forge.asn1.Asn1): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'latin1');
  const store = asn1.fromDer(bytes.toString('latin1'));
  // As in Java, without a password the checksum is skipped and whatever is not encrypted can be read.
  if (!password) store.value = store.value.slice(0, 2);
  const bags = pkcs12.pkcs12FromAsn1(store, password).safeContents.flatMap(({ safeBags }) => safeBags);
  const isCertificate = (bag: forge.pkcs12.Bag): boolean => bag.type === pki.oids.certBag;
  // The library decodes what uses RSA, and leaves the rest as it was.
  const keys = bags
    .filter((bag) => !isCertificate(bag))
    .map((bag) => derOf(bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1));
  const certificates = bags
    .filter(isCertificate)
    .map((bag) => new X509Certificate(derOf(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)));
  return { keys, certificates };
}
