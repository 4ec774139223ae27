import { once } from 'node:events';
import { parseAs } from '../common/json.ts';
import { baseUrl } from '../config/fields.ts';
import { type Command, FLAG, parseFlags, print, TEXT, UsageError, wholeNumber } from './command.ts';

const TEXTS = { type: 'string', multiple: true } as const;

function toOrigin(flag: string, text: string): string {
  const url = parseAs(baseUrl, text, 'bad_argument', `--${flag}`);
  if (new URL(url).origin !== url) throw new UsageError(`--${flag} takes an origin, with no path.`);
  return url;
}

export const serve: Command = {
  summary: 'Run the companion server',
  help: `Usage: signet serve [flags]

Runs the companion server until it is interrupted.

  --publish DIR        Sign and publish DIR/BUCKET/ID.json, and follow its edits
  --replay DIR         Serve saved changesets under their own signatures instead
  --state DIR          Where keys and data are kept. Default: .signet
  --host HOST          Default: 127.0.0.1
  --port N             Default: 8888. 0 takes any free one
  --public-url URL     The https origin that clients use, behind a TLS proxy.
                       New sync accounts then need an invitation
  --collector          Run the OONI collector off loopback too
  --audience URL       Another origin that logins may name. May be repeated
  --push-origin URL    A push service through which devices may be woken, beside
                       this server's own. May be repeated`,

  async run(args) {
    const options = {
      publish: TEXT,
      replay: TEXT,
      state: TEXT,
      host: TEXT,
      port: TEXT,
      'public-url': TEXT,
      collector: FLAG,
      audience: TEXTS,
      'push-origin': TEXTS,
    };
    const { values } = parseFlags(args, options, false);
    if (values.publish && values.replay) throw new UsageError('Give only one of --publish and --replay.');

    const stopped = Promise.race(['SIGINT', 'SIGTERM'].map((signal) => once(process, signal)));
    // Only this command needs SQLite.
    const { startServer } = await import('../server/server.ts');
    const server = await startServer({
      stateFolder: values.state ?? '.signet',
      publishFolder: values.publish,
      replayFolder: values.replay,
      host: values.host,
      port: wholeNumber('port', values.port ?? '8888', 65535),
      publicUrl: values['public-url'] && toOrigin('public-url', values['public-url']),
      audiences: values.audience?.map((text) => toOrigin('audience', text)),
      pushOrigins: values['push-origin']?.map((text) => toOrigin('push-origin', text)),
      collector: values.collector || undefined,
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
