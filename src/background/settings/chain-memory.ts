import browser from 'webextension-polyfill';
import type { Pass } from '../../common/fence.ts';
import { type Chain, loadX509 } from '../../settings/signatures/chain.ts';
import type { ChainMemory } from '../../settings/signatures/verifier.ts';

const KEY = 'chains';
const MAX_CHAINS = 8;

async function read(): Promise<[pem: string, chain: Chain][]> {
  return ((await browser.storage.session.get(KEY))[KEY] ?? []) as [string, Chain][];
}

/** Session storage outlives the worker, never reaches the disk, and is closed to content scripts. */
export function chainMemoryUnder(pass: Pass): ChainMemory {
  return {
    get: async (pem) => new Map(await read()).get(pem),
    set: (pem, chain) =>
      pass.admit(async () =>
        browser.storage.session.set({ [KEY]: [...(await read()), [pem, chain]].slice(-MAX_CHAINS) }),
      ),
  };
}

/** With no chain remembered, the next sync has one to parse. The library for that is slow to start, so it starts now. */
export async function prepareForFirstChain(): Promise<void> {
  if ((await read()).length === 0) await loadX509();
}
