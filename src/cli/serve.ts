import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { parseAs } from '../common/json.ts';
import { baseUrl } from '../config/fields.ts';
import { type Command, print, TEXT, UsageError, wholeNumber } from './command.ts';

export const serve: Command = {
  summary: 'Run the companion server',
  help: `Usage: signet serve [flags]

Runs the companion server until it is interrupted.

  --publish DIR        Sign and publish DIR/BUCKET/ID.json, and follow its edits
  --replay DIR         Serve saved changesets under their own signatures instead
  --state DIR          Where keys and data are kept. Default: .signet
  --host HOST          Default: 127.0.0.1
  --port N             Default: 8888. 0 takes any free one
  --public-url URL     The https origin that clients use, behind a TLS proxy`,

  async run(args) {
    const options = { publish: TEXT, replay: TEXT, state: TEXT, host: TEXT, port: TEXT, 'public-url': TEXT };
    const { values } = parseArgs({ args, options });
    if (values.publish && values.replay) throw new UsageError('Give only one of --publish and --replay.');
    const publicUrl = values['public-url'] && parseAs(baseUrl, values['public-url'], 'bad_argument', '--public-url');
    if (publicUrl && new URL(publicUrl).origin !== publicUrl)
      throw new UsageError('--public-url takes an origin, with no path.');

    const stopped = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    // Only this command needs SQLite.
    const { startServer } = await import('../server/server.ts');
    const server = await startServer({
      stateFolder: values.state ?? '.signet',
      publishFolder: values.publish,
      replayFolder: values.replay,
      host: values.host,
      port: wholeNumber('port', values.port ?? '8888', 65535),
      publicUrl,
      log: print,
    });
    if (server.catalog?.trust.rootHash) print(`Root hash: ${server.catalog.trust.rootHash}`);
    print(`For defaults.json: ${JSON.stringify(server.clientDefaults)}`);
    print(`Listening on ${server.url}`);
    await stopped;
    await server.close();
    return 0;
  },
};
