import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { sleep } from '../../src/common/async.ts';
import type { BrowserName } from '../browsers/find.ts';
import { printTable, rounded } from './figures.ts';
import { makeRecords } from './records.ts';
import type { BenchServer } from './server.ts';
import type { BenchBrowser } from './signet.ts';

const SIZES = [25_000, 250_000];

function statusOf(pid: number, field: string): number {
  try {
    return Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0);
  } catch {
    return 0;
  }
}

export function peakBytes(pid: number): number {
  return statusOf(pid, 'VmHWM') * 1024;
}

/** A process and all that descend from it. */
function familyOf(root: number): number[] {
  const parents = readdirSync('/proc')
    .map(Number)
    .filter(Boolean)
    .map((pid) => [pid, statusOf(pid, 'PPid')] as const);
  const family = new Set([root]);
  for (const parent of family) for (const [pid] of parents.filter(([, its]) => its === parent)) family.add(pid);
  return [...family];
}

/** How far each of the browser's processes rose above where it stood, from Linux's own high-water marks. */
async function withPeaks(browser: BenchBrowser, job: () => Promise<number>): Promise<{ ms: number; rises: number[] }> {
  const family = process.platform === 'linux' ? familyOf(browser.driver.browser.process()?.pid ?? 0) : [];
  const before = family.map((pid) => {
    writeFileSync(`/proc/${pid}/clear_refs`, '5');
    return peakBytes(pid);
  });
  const ms = await job();
  return { ms, rises: family.map((pid, index) => Math.max(0, peakBytes(pid) - (before[index] as number))) };
}

/** One cold sync of each size, each in a browser of its own. */
export async function measureScale(
  server: BenchServer,
  names: readonly BrowserName[],
  start: (name: BrowserName) => Promise<BenchBrowser>,
): Promise<void> {
  const rows: string[][] = [];
  for (const size of SIZES) {
    const publication = await server.sign('main/scale', makeRecords(size), Date.now());
    const jsonBytes = Buffer.byteLength(JSON.stringify(publication.records));
    await server.serve([publication]);
    for (const name of names) {
      const browser = await start(name);
      await browser.renewWorker();
      await sleep(1000);
      const { ms, rises } = await withPeaks(browser, () => browser.sync(publication.collection));
      await browser.close();
      const times = (bytes: number): string => (rises.length > 0 ? `${(bytes / jsonBytes).toFixed(1)}×` : '');
      rows.push([
        `${rounded(size)}, ${name}`,
        rounded(jsonBytes / 1e6),
        rounded(ms),
        rounded((1000 * ms) / size),
        times(Math.max(...rises)),
        times(rises.reduce((a, b) => a + b, 0)),
      ]);
    }
  }
  printTable(
    [
      'Records',
      'JSON, MB',
      'Cold sync, ms',
      'µs a record',
      "Worker's process, peak ÷ JSON",
      "All processes' peaks, summed ÷ JSON",
    ],
    rows,
  );
}
