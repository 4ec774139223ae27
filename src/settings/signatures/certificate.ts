import 'reflect-metadata/lite';
import { AsnConvert } from '@peculiar/asn1-schema';
import { type GeneralSubtrees, id_ce_nameConstraints, NameConstraints } from '@peculiar/asn1-x509';
import {
  BasicConstraintsExtension,
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  KeyUsageFlags,
  KeyUsagesExtension,
  SubjectAlternativeNameExtension,
  X509Certificate,
} from '@peculiar/x509';
import { type Bytes, sha256Hex } from '../../common/bytes.ts';

/** Key usage, alternative names, basic constraints, name constraints and extended key usage. */
const ENFORCED_EXTENSIONS = ['2.5.29.15', '2.5.29.17', '2.5.29.19', id_ce_nameConstraints, '2.5.29.37'];
const STRONG_HASHES = ['SHA-256', 'SHA-384', 'SHA-512'];

/** What people are shown of a certificate. */
export interface CertificateSummary {
  subject: string;
  issuer: string;
  serialNumber: string;
  notBeforeMs: number;
  notAfterMs: number;
  sha256: string;
  keyAlgorithm: string;
  signatureAlgorithm: string;
  dnsNames: string[];
}

/** The facts that chain checks need. This file alone knows the X.509 library. */
export interface Certificate {
  summary: CertificateSummary;
  /** For messages: the common name, else the whole subject. */
  label: string;
  spki: ArrayBuffer;
  isCa: boolean;
  maxPathLength: number;
  maySignCertificates: boolean;
  /** Null when the certificate does not restrict its purposes. */
  allowsCodeSigning: boolean | null;
  permittedDnsNames: string[];
  excludedDnsNames: string[];
  /** Restrictions that we cannot enforce, and so must refuse. */
  unsupported: string[];
  isSignedBy(issuer: Certificate): Promise<boolean>;
}

function dnsNamesOf(subtrees: GeneralSubtrees | undefined): string[] {
  return [...(subtrees ?? [])].flatMap(({ base }) => base.dNSName ?? []);
}

export async function readCertificate(der: Bytes): Promise<Certificate> {
  const x509 = new X509Certificate(der);
  const basic = x509.getExtension(BasicConstraintsExtension);
  const keyUsage = x509.getExtension(KeyUsagesExtension);
  const purposes = x509.getExtension(ExtendedKeyUsageExtension);
  const names = x509.getExtension(SubjectAlternativeNameExtension)?.names.items ?? [];
  const constraintsDer = x509.getExtension(id_ce_nameConstraints)?.value;
  const constraints = constraintsDer && AsnConvert.parse(constraintsDer, NameConstraints);
  const key = x509.publicKey.algorithm as Partial<EcKeyAlgorithm & RsaKeyAlgorithm>;
  const hash = x509.signatureAlgorithm.hash?.name;

  const unsupported = x509.extensions
    .filter(({ critical, type }) => critical && !ENFORCED_EXTENSIONS.includes(type))
    .map(({ type }) => `critical extension ${type}`);
  const subtrees = [...(constraints?.permittedSubtrees ?? []), ...(constraints?.excludedSubtrees ?? [])];
  if (subtrees.some(({ base }) => base.directoryName)) unsupported.push('constraint on directory names');

  return {
    summary: {
      subject: x509.subject,
      issuer: x509.issuer,
      serialNumber: x509.serialNumber,
      notBeforeMs: x509.notBefore.getTime(),
      notAfterMs: x509.notAfter.getTime(),
      sha256: await sha256Hex(der),
      keyAlgorithm: key.modulusLength ? `RSA ${key.modulusLength}` : `${key.name} ${key.namedCurve ?? ''}`.trim(),
      signatureAlgorithm: `${x509.signatureAlgorithm.name} ${hash ?? ''}`.trim(),
      dnsNames: names.filter(({ type }) => type === 'dns').map(({ value }) => value),
    },
    label: x509.subjectName.getField('CN')[0] ?? x509.subject,
    spki: x509.publicKey.rawData,
    isCa: basic?.ca ?? false,
    maxPathLength: basic?.pathLength ?? Number.POSITIVE_INFINITY,
    maySignCertificates: !keyUsage || (keyUsage.usages & KeyUsageFlags.keyCertSign) !== 0,
    allowsCodeSigning: purposes ? purposes.usages.includes(ExtendedKeyUsage.codeSigning) : null,
    permittedDnsNames: dnsNamesOf(constraints?.permittedSubtrees),
    excludedDnsNames: dnsNamesOf(constraints?.excludedSubtrees),
    unsupported,
    isSignedBy: async (issuer) =>
      STRONG_HASHES.includes(hash) &&
      x509.issuer === issuer.summary.subject &&
      x509.verify({ publicKey: issuer.spki, signatureOnly: true }, crypto).catch(() => false),
  };
}
