import type { Context, Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { ContentfulStatusCode } from 'hono/utils/http-status';

/** `origin` is how clients reach this server, for the URLs that it hands out. */
export type Env = { Variables: { origin: string } };
export type App = Hono<Env>;
export type RequestContext = Context<Env>;

export type Log = (line: string) => void;

export function refuse(status: ContentfulStatusCode, message: string, headers?: Record<string, string>): never {
  throw new HTTPException(status, { res: Response.json({ code: status, message }, { status, headers }) });
}
