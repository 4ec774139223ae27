import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { Invitations } from '../server/accounts/invitations.ts';
import { Reports } from '../server/collector/reports.ts';
import type { Database } from '../server/database.ts';
import { type Command, parseFlags, print, TEXT, UsageError } from './command.ts';

// What an operator does to a server's database. The server may be running meanwhile.

const STATE_HELP = "  --state DIR          The server's state folder. Default: .signet";

async function withDatabase(
  args: string[],
  argumentCount: number,
  job: (database: Database, positionals: string[]) => unknown,
): Promise<number> {
  const { values, positionals } = parseFlags(args, { state: TEXT });
  if (positionals.length !== argumentCount)
    throw new UsageError(`This command takes ${argumentCount} arguments beside its flags.`);
  const { Database, DATABASE_FILE } = await import('../server/database.ts');
  const folder = values.state ?? '.signet';
  if (!existsSync(join(folder, DATABASE_FILE)))
    throw new UsageError(`${folder} holds no database. Give the server's --state.`);
  const database = new Database(folder);
  try {
    await job(database, positionals);
    return 0;
  } finally {
    database.close();
  }
}

export const invite: Command = {
  summary: 'Print a code that admits one new sync account',
  help: `Usage: signet invite [flags]

Prints an invitation. It works once, within 14 days.

${STATE_HELP}`,
  run: (args) => withDatabase(args, 0, (database) => print(new Invitations(database, Date.now).create())),
};

export const backup: Command = {
  summary: "Copy the server's database",
  help: `Usage: signet backup [flags] FILE

Writes a consistent copy of the database, with its signing keys, to a new file.

${STATE_HELP}`,
  run: (args) => withDatabase(args, 1, (database, [path = '']) => database.copyTo(path)),
};

export const exportMeasurements: Command = {
  summary: "Print the collector's measurements as JSON Lines",
  help: `Usage: signet export [flags]

Prints every measurement that the collector has stored, one a line, oldest first.

${STATE_HELP}`,
  run: (args) =>
    withDatabase(args, 0, (database) => pipeline(new Reports(database).lines(), process.stdout, { end: false })),
};
