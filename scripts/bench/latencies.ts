import { sleep } from '../../src/common/async.ts';
import { BROWSERS } from '../browsers/find.ts';
import type { Round } from './against-firefox.ts';
import { ensure, type Figures, median, printTable } from './figures.ts';
import { makeRecords } from './records.ts';
import type { BenchServer } from './server.ts';
import type { BenchBrowser } from './signet.ts';

const WORKS = {
  wake: 'Waking the worker, to its first answer',
  beforeScript: 'Of that, before the script starts: a new context, and compiling',
  popup: 'Popup with 100 collections followed, from its opening to its status painted',
  popupFromClick: 'The same, from asking the browser to open it',
  broadcast: 'Broadcast to verified data, 20 records',
  table: 'Table of 25,000 records: frame while scrolling, 95th percentile',
};

const heardOn = (channel: string): string => `new Promise((resolve) => {
  (globalThis.listening = new BroadcastChannel('${channel}')).onmessage = ({ data }) => resolve(data);
})`;

async function timeWake(browser: BenchBrowser): Promise<Record<string, number>> {
  await browser.stopWorker();
  const [sentAtMs, answeredAtMs, count, startedAtMs] = (await browser.page.evaluate(`(async () => {
    const [started, sentAtMs] = [${heardOn('started')}, Date.now()];
    const { value } = await chrome.runtime.sendMessage({ type: 'settings.get', collection: 'main/many-0' });
    return [sentAtMs, Date.now(), value.records.length, await started];
  })()`)) as [number, number, number, number];
  ensure(count === 20, 'the answer was wrong');
  return { [WORKS.wake]: answeredAtMs - sentAtMs, [WORKS.beforeScript]: startedAtMs - sentAtMs };
}

/** The real popup, under the toolbar button. */
async function timePopup(browser: BenchBrowser): Promise<Record<string, number>> {
  await browser.page.bringToFront();
  const { headline, atMs, sinceDocumentMs, askedAtMs } = (await browser.page.evaluate(`(async () => {
    const [painted, askedAtMs] = [${heardOn('painted')}, Date.now()];
    chrome.action.openPopup().catch(() => {});
    return { ...(await painted), askedAtMs };
  })()`)) as { headline: string; atMs: number; sinceDocumentMs: number; askedAtMs: number };
  ensure(headline.includes('100 collections'), 'the popup showed something else');
  return { [WORKS.popup]: sinceDocumentMs, [WORKS.popupFromClick]: atMs - askedAtMs };
}

async function timeScrolling(browser: BenchBrowser, collection: string): Promise<number> {
  await browser.sync(collection);
  const page = await browser.open(`options.html#/collections/${collection}`);
  const frames = (await page.evaluate(`(async () => {
    const nextFrame = () => new Promise(requestAnimationFrame);
    while (!document.querySelector('table[aria-rowcount="25001"]')) await nextFrame();
    await new Promise((resolve) => setTimeout(resolve, 1500));
    const frames = [];
    for (let last = await nextFrame(); frames.length < 200; ) {
      document.querySelector('.table').scrollTop += 100;
      const now = await nextFrame();
      frames.push(now - last);
      last = now;
    }
    return frames;
  })()`)) as number[];
  await page.close();
  return frames.sort((a, b) => a - b)[190] as number;
}

/** It follows the round of 100 collections, and uses what that stored. */
export async function prepareLatencies(server: BenchServer, figures: Figures): Promise<Round> {
  const large = await server.sign('main/table', makeRecords(25_000), Date.now());

  return async (browser) => {
    const repeated = async (job: () => Promise<Record<string, number>>): Promise<void> => {
      const runs: Record<string, number>[] = [];
      for (let i = 0; i < 3; i++) runs.push(await sleep(800).then(job));
      for (const work of Object.keys(runs[0] ?? {}))
        figures.add(work, browser.name, median(runs.map((run) => run[work] as number)));
    };
    await repeated(() => timeWake(browser));
    await repeated(() => timePopup(browser));

    await browser.time('config.set', {
      patch: { settings: { follow: ['main/many-0'] }, push: { url: `${server.url.replace('http', 'ws')}/push` } },
    });
    await sleep(1000);
    await repeated(async () => {
      const timestamp = Date.now() + 1000;
      const publication = await server.sign(
        'main/many-0',
        makeRecords(20).map((record) => ({ ...record, last_modified: timestamp })),
        timestamp,
      );
      await browser.page.evaluate(`void (globalThis.heard = new Promise((resolve) =>
        chrome.runtime.connect({ name: 'settings.changes' }).onMessage.addListener(() => resolve(Date.now()))))`);
      await sleep(200);
      const sentAtMs = Date.now();
      server.publish(publication);
      return { [WORKS.broadcast]: ((await browser.page.evaluate('heard')) as number) - sentAtMs };
    });

    await server.serve([large]);
    figures.add(WORKS.table, browser.name, await timeScrolling(browser, large.collection));
  };
}

export function printLatencies(figures: Figures): void {
  const works = Object.values(WORKS).filter((work) => figures.has(work));
  printTable(
    ['ms', 'Chromium', 'Firefox'],
    works.map((work) => [work, ...BROWSERS.map((name) => figures.spread(work, name))]),
  );
}
