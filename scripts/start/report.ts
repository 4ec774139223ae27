import type { Page } from 'puppeteer-core';
import type { Status } from '../../src/background/status.ts';
import { sleep } from '../../src/common/async.ts';
import type { CollectionOverview } from '../../src/settings/local/overview.ts';
import { sendFrom } from '../browsers/launch.ts';

const POLL_MS = 250;

function lineFor({ collection, lastCheck, local }: CollectionOverview, width: number): string {
  const detail = lastCheck?.error?.message ?? (local ? `${local.recordCount} records, ${local.provenance}` : '');
  // A server's words can reach this line, and must not reach the terminal as control codes.
  return `  ${collection.padEnd(width)}  ${lastCheck?.status.padEnd(10)}  ${detail.replace(/\p{Cc}/gu, ' ')}`;
}

/** Prints each collection's result, then again whenever it changes. With `once`, returns whether all went well. */
export async function reportResults(page: Page, once: boolean): Promise<boolean> {
  const printed = new Map<string, string>();
  let printedError: string | undefined;
  for (; ; await sleep(POLL_MS)) {
    const reply = await sendFrom<Status>(page, { type: 'status.get' });
    if (!reply.ok) throw new Error(reply.error.message);
    const { collections, lastSync, syncing } = reply.value;
    if (!lastSync || syncing) continue;

    const width = Math.max(0, ...collections.map(({ collection }) => collection.length));
    for (const each of collections.filter(({ lastCheck }) => lastCheck)) {
      const state = JSON.stringify([each.local?.timestamp, each.lastCheck?.error?.code]);
      if (printed.get(each.collection) !== state) console.log(lineFor(each, width));
      printed.set(each.collection, state);
    }
    if (collections.length === 0 && lastSync.error?.message !== printedError)
      console.log(`  ${lastSync.error?.message}`);
    printedError = lastSync.error?.message;
    if (once) return collections.length > 0 && collections.every(({ lastCheck }) => lastCheck && !lastCheck.error);
  }
}
