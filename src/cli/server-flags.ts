import { version } from '../../package.json' with { type: 'json' };
import { isSlipFor } from '../common/spelling.ts';
import type { ClientOptions } from '../library/settings.ts';
import { ENVIRONMENTS, type NamedEnvironment } from '../settings/environments.ts';
import { FLAG, TEXT } from './command.ts';

const USER_AGENT = `Signet/${version}`;

export const SERVER_FLAGS = { 'root-hash': TEXT, 'signer-name': TEXT, 'verify-at': TEXT, preview: FLAG } as const;

export const SERVER_FLAGS_HELP = `  --root-hash HEX      SHA-256 of the root certificate. Default: Mozilla's for production
  --signer-name NAME   The name in the leaf. Default: Mozilla's for each bucket
  --verify-at DATE     Judge certificates at this date instead of now
  --preview            Read the preview buckets`;

type Values = Partial<Record<'root-hash' | 'signer-name' | 'verify-at', string>> & { preview: boolean };

export function trustFlags(values: Values): Pick<ClientOptions, 'rootHash' | 'signerName' | 'verifyAt'> {
  return { rootHash: values['root-hash'], signerName: values['signer-name'], verifyAt: values['verify-at'] };
}

export function isServer(target: string): boolean {
  return Object.hasOwn(ENVIRONMENTS, target) || /^\s*https?:\/\//i.test(target);
}

export function likelyEnvironment(word: string): string | undefined {
  return Object.keys(ENVIRONMENTS).find((name) => isSlipFor(word, name));
}

/** `server` is an environment's name or a URL. */
export function clientOptions(server: string, values: Values): ClientOptions {
  const trust = trustFlags(values);
  const shared = { userAgent: USER_AGENT, preview: values.preview, ...trust };
  if (!Object.hasOwn(ENVIRONMENTS, server)) return { ...shared, serverUrl: server };
  // As a server of its own, so that the flags apply to it too.
  const { apiOrigin, rootHash } = ENVIRONMENTS[server as NamedEnvironment];
  return { ...shared, serverUrl: `${apiOrigin}/v1`, rootHash: trust.rootHash ?? rootHash };
}
