import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = process.env.SIGNET_REAL_DATA;

export const hasRealData = Boolean(root);
export const realPath = (...parts) => join(root ?? '', ...parts);

/** Mozilla's signed changesets, each with its chain and what verifies it. */
export function realChangesets() {
  const read = (path) => readFileSync(realPath('remote-settings', path), 'utf8');
  return JSON.parse(read('index.json')).map((entry) => ({
    ...entry,
    json: JSON.parse(read(entry.changeset)),
    pem: read(entry.chain),
    custom: { rootHash: entry.rootSha256, signerName: entry.signerName, verifyAt: entry.verifyAt },
    trust: { rootHash: entry.rootSha256, signerName: entry.signerName, verifyAtMs: Date.parse(entry.verifyAt) },
  }));
}
