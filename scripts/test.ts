// Lint, type check, then all tests. `--long` runs the seeded tests at full size; other flags go to Vitest.
import { spawnSync } from 'node:child_process';

const flags = process.argv.slice(2);
const env = { ...process.env, ...(flags.includes('--long') && { SIGNET_LONG: '1' }) };

const steps = [
  ['biome', 'check', '--error-on-warnings'],
  ['tsc'],
  ['vitest', 'run', ...flags.filter((flag) => flag !== '--long')],
];
for (const [command = '', ...args] of steps) {
  console.log(`\n> ${[command, ...args].join(' ')}`);
  const { status } = spawnSync(command, args, { stdio: 'inherit', env, shell: process.platform === 'win32' });
  if (status !== 0) process.exit(status ?? 1);
}
