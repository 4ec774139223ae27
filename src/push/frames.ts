import * as v from 'valibot';
import { KIB } from '../common/bytes.ts';
import { anyObject, isObject, type JsonObject, parseJson } from '../common/json.ts';

export type Dialect = 'autopush' | 'simplepush';

export const SUBPROTOCOL = 'push-notification';
export const PING = '{}';
const MAX_FRAME_LENGTH = 256 * KIB;

const id = v.pipe(v.string(), v.nonEmpty(), v.maxLength(128));

/** A draft's version, up to 64 bits, as decimal text. */
const counterSchema = v.pipe(v.union([v.number(), v.string()]), v.transform(String), v.regex(/^(0|-?[1-9]\d{0,19})$/));

export const updateSchema = v.object({ channelID: id, version: counterSchema });
export type Update = v.InferOutput<typeof updateSchema>;

const frameSchema = v.union([
  v.object({
    messageType: v.literal('hello'),
    uaid: v.fallback(v.nullable(id), null),
    status: v.optional(v.unknown(), 200),
    broadcasts: v.fallback(anyObject, {}),
  }),
  v.object({
    messageType: v.literal('register'),
    channelID: id,
    status: v.number(),
    pushEndpoint: v.fallback(v.string(), ''),
  }),
  v.object({ messageType: v.literal('unregister'), channelID: id, status: v.number() }),
  v.object({ messageType: v.literal('broadcast'), broadcasts: anyObject }),
  v.object({
    messageType: v.literal('notification'),
    // One bad entry must not cost the others.
    updates: v.pipe(
      v.array(v.fallback(v.nullable(updateSchema), null)),
      v.transform((all) => all.filter((each) => each !== null)),
    ),
  }),
  v.object({
    messageType: v.literal('notification'),
    channelID: id,
    version: v.pipe(v.string(), v.nonEmpty(), v.maxLength(2048)),
    data: v.fallback(v.string(), ''),
    headers: v.fallback(anyObject, {}),
  }),
]);

export type Frame = v.InferOutput<typeof frameSchema>;
export type FrameOf<T extends Frame['messageType']> = Extract<Frame, { messageType: T }>;

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** Parses JSON, with integers too long for a double kept as strings. */
export function parseExactJson(text: string): unknown {
  const json = parseJson(text, 'The frame');
  if (!/\d{16}/.test(text)) return json;
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)));
}

/** Null for a pong, and for whatever is binary, too long, malformed or unknown. */
export function parseFrame(data: unknown): Frame | null {
  if (typeof data !== 'string' || data.length > MAX_FRAME_LENGTH) return null;
  try {
    const json = parseExactJson(data);
    const result = isObject(json) ? v.safeParse(frameSchema, json) : null;
    return result?.success ? result.output : null;
  } catch {
    return null;
  }
}

/** A draft's frame with a list of updates. Their versions are written as the bare integers that they are. */
export function updatesFrame(messageType: 'ack' | 'notification', updates: Update[]): string {
  const items = updates.map(
    ({ channelID, version }) => `{"channelID":${JSON.stringify(channelID)},"version":${version}}`,
  );
  return `{"messageType":"${messageType}","updates":[${items.join(',')}]}`;
}

export function frame(messageType: string, fields: JsonObject): string {
  return JSON.stringify({ messageType, ...fields });
}
