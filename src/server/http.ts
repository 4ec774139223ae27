import type { Context, Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type * as v from 'valibot';
import { type Bytes, concatBytes, describeSize } from '../common/bytes.ts';
import { messageOf } from '../common/errors.ts';
import { parseAs, parseJson } from '../common/json.ts';

/** `origin` is how clients reach this server, for the URLs that it hands out. */
export type Env = { Variables: { origin: string } };
export type App = Hono<Env>;
export type RequestContext = Context<Env>;

export type Log = (line: string) => void;

export function refuse(status: ContentfulStatusCode, message: string, headers?: Record<string, string>): never {
  throw new HTTPException(status, { res: Response.json({ code: status, message }, { status, headers }) });
}

/** Reads a request's body, and stops as soon as it passes the cap. */
export async function readRequestBody(context: RequestContext, maxBytes: number): Promise<Bytes> {
  const tooLarge = (): never => refuse(413, `The body is larger than the ${describeSize(maxBytes)} allowed.`);
  if (Number(context.req.header('Content-Length')) > maxBytes) tooLarge();
  const chunks: Uint8Array[] = [];
  let receivedBytes = 0;
  for await (const chunk of (context.req.raw.body ?? []) as AsyncIterable<Uint8Array>) {
    receivedBytes += chunk.length;
    if (receivedBytes > maxBytes) tooLarge();
    chunks.push(chunk);
  }
  return concatBytes(chunks);
}

export async function readRequestText(context: RequestContext, maxBytes: number): Promise<string> {
  return decodeBody(await readRequestBody(context, maxBytes));
}

export function decodeBody(bytes: Uint8Array): string {
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return refuse(400, 'The body is not UTF-8.');
  }
}

export function parseBody<S extends v.GenericSchema>(schema: S, text: string): v.InferOutput<S> {
  try {
    return parseAs(schema, parseJson(text, 'The body'), 'bad_argument', 'The body');
  } catch (error) {
    return refuse(400, messageOf(error));
  }
}
