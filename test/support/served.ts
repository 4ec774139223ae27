import { expect } from 'vitest';
import { webMeasurement } from '../../src/reports/measurement.ts';
import { startCli } from './process.ts';

export const MEASUREMENT = webMeasurement(
  { probeCc: 'IT', probeAsn: 'AS1', softwareVersion: '1', browserName: 'x' },
  { origin: 'https://a.example', verdict: 'reachable', startedAtMs: 1e12, durationMs: 1 },
);

export const postMeasurement = (url, headers, more) =>
  fetch(`${url}/measurement`, {
    method: 'POST',
    headers: { Connection: 'close', ...headers },
    body: JSON.stringify({ ...MEASUREMENT, ...more }),
  });

/** The real command in a process of its own, once it listens. */
export async function serve(args, options) {
  const server = startCli(['serve', ...args], options);
  await expect.poll(() => server.output, { timeout: 60_000 }).toMatch(/Listening on .*\n/);
  return Object.assign(server, { url: /Listening on ([^\s"]+)/.exec(server.output)[1] });
}
