#!/usr/bin/env node
import { version } from '../../package.json' with { type: 'json' };
import { hasCode, messageOf } from '../common/errors.ts';
import { type Command, UsageError } from './command.ts';
import { dumps } from './dumps.ts';
import { backup, exportMeasurements, invite, restore } from './operate.ts';
import { serve } from './serve.ts';
import { verify } from './verify.ts';

const COMMANDS = new Map<string, Command>(
  Object.entries({ serve, verify, dumps, invite, backup, restore, export: exportMeasurements }),
);

const HELP = `Usage: signet COMMAND [flags]

${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(10)}${summary}`).join('\n')}

  --help      This text, or with a command, that command's
  --version

It exits with 0 on success, 1 on a failure, and 2 when it is called wrongly.

${[...COMMANDS.values()].map(({ help }) => help).join('\n\n')}`;

async function main([name = '', ...args]: string[]): Promise<number> {
  const command = COMMANDS.get(name);
  const wantsHelp = [name, ...args].some((word) => word === '--help' || word === '-h');
  if (wantsHelp || name === '--version') {
    console.log(wantsHelp ? (command?.help ?? HELP) : version);
    return 0;
  }
  if (!command) throw new UsageError(`Give one of the commands ${[...COMMANDS.keys()].join(', ')}.`);
  return command.run(args);
}

process.exitCode = await main(process.argv.slice(2)).catch((error: unknown) => {
  const isFromParseArgs = String((error as { code?: unknown }).code).startsWith('ERR_PARSE_ARGS');
  const isUsage = error instanceof UsageError || isFromParseArgs || hasCode(error, 'bad_argument', 'bad_config');
  console.error(`signet: ${messageOf(error)}${isUsage ? '\nSee "signet --help".' : ''}`);
  return isUsage ? 2 : 1;
});
