import * as v from 'valibot';
import { MAX_DOCUMENT_BYTES } from '../../apps/document.ts';
import { KIB } from '../../common/bytes.ts';
import { anyObject } from '../../common/json.ts';
import { SECOND_MS } from '../../common/time.ts';
import { deviceSchema, endpointSchema } from '../accounts/accounts.ts';
import { type Grant, Grants } from '../accounts/grants.ts';
import type { SyncParts } from '../accounts/parts.ts';
import { type App, parseBody, type RequestContext, readRequestText, refuse } from '../http.ts';

const DOCUMENT_LOGIN_PATH = '/sync/document';
const RESOURCE_PATH = `${DOCUMENT_LOGIN_PATH}/apps`;

const MIGRATIONS = [
  'CREATE TABLE documents (account TEXT PRIMARY KEY REFERENCES accounts, body TEXT NOT NULL, modified_at_ms INTEGER NOT NULL)',
];

const loginSchema = v.object({
  assertion: v.string(),
  audience: v.string(),
  device: v.optional(deviceSchema),
  push_endpoint: endpointSchema,
});

/** The open web apps protocol: a login, and one document for each account. */
export function documentRoutes(app: App, { database, accounts, now, onWrite }: SyncParts): void {
  database.migrate('document', MIGRATIONS);
  const grants = new Grants(now);

  function authorise(context: RequestContext): Grant {
    const grant =
      grants.get(context.req.header('Authorization')?.replace(/^Bearer /, '') ?? '') ?? refuse(401, 'Log in again.');
    accounts.rateLimit.take(grant.account);
    return grant;
  }
  const modifiedAtMs = (account: string): number =>
    database.get<{ atMs: number }>('SELECT modified_at_ms AS atMs FROM documents WHERE account = ?', account)?.atMs ??
    0;

  app.post(DOCUMENT_LOGIN_PATH, async (context) => {
    const form = v.safeParse(
      loginSchema,
      Object.fromEntries(new URLSearchParams(await readRequestText(context, 16 * KIB))),
    );
    const origin = context.get('origin');
    let caller: Awaited<ReturnType<typeof accounts.logIn>> = 'The form needs an assertion and an audience.';
    if (form.success && !accounts.isAudience(form.output.audience, origin)) caller = 'The audience is not this server.';
    else if (form.success)
      caller = await accounts.logIn(
        form.output.assertion,
        origin,
        form.output.device ?? null,
        form.output.push_endpoint ?? null,
      );
    if (typeof caller === 'string') return context.json({ status: 'failure', reason: caller }, 401);
    // An account has no e-mail address. Its id stands in.
    return context.json({
      status: 'okay',
      resource: origin + RESOURCE_PATH,
      auth: `Bearer ${grants.issue(caller).id}`,
      email: caller.account,
    });
  });

  app.get(RESOURCE_PATH, (context) => {
    const { account } = authorise(context);
    const lastModified = modifiedAtMs(account) / SECOND_MS;
    context.header('X-Last-Modified', String(lastModified));
    if (lastModified <= Number.parseFloat(context.req.header('X-If-Modified-Since') ?? ''))
      return context.body(null, 204);
    const body = database.get<{ body: string }>('SELECT body FROM documents WHERE account = ?', account)?.body ?? '{}';
    return context.body(body, 200, { 'Content-Type': 'application/json' });
  });

  app.on(['POST', 'PUT'], RESOURCE_PATH, async (context) => {
    const grant = authorise(context);
    const body = await readRequestText(context, MAX_DOCUMENT_BYTES);
    parseBody(anyObject, body);
    // Always rising, so that "not modified since" never hides a write.
    const atMs = Math.max(now(), modifiedAtMs(grant.account) + 1);
    database.run('INSERT OR REPLACE INTO documents VALUES (?, ?, ?)', grant.account, body, atMs);
    onWrite(grant);
    return context.body(null, 204, { 'X-Last-Modified': String(atMs / SECOND_MS) });
  });
}
