import * as v from 'valibot';
import { anyObject, parseAs } from '../common/json.ts';
import { collectionName, followPattern } from '../settings/collection-name.ts';
import * as field from './fields.ts';

function section<E extends v.ObjectEntries>(
  entries: E,
): v.GenericSchema<unknown, Partial<v.InferOutput<v.ObjectSchema<E, undefined>>>> {
  // valibot's objects would also accept a list.
  return v.pipe(anyObject, v.partial(v.object(entries)) as never) as never;
}

const trustEntries = {
  rootHash: v.nullable(field.rootHash),
  signerName: v.nullable(field.signerName),
  verifyAt: v.nullable(field.isoTime),
};

const layerSchema = section({
  paused: v.boolean(),
  settings: section({
    environment: field.keyword('prod', 'stage', 'dev', 'custom'),
    apiVersion: field.keyword('v1', 'v2'),
    preview: v.boolean(),
    custom: section({
      serverUrl: v.nullable(field.baseUrl),
      ...trustEntries,
      verify: v.boolean(),
      collections: v.nullable(v.record(collectionName, section(trustEntries))),
    }),
    follow: v.array(followPattern),
    filterContext: anyObject,
    intervalMinutes: field.intervalMinutes,
    poll: v.boolean(),
    unlocked: v.boolean(),
    allowSwitching: v.boolean(),
  }),
  push: section({
    url: v.nullable(field.socketUrl),
    enabled: v.boolean(),
    dialect: field.keyword('autopush', 'simplepush'),
    mode: field.keyword('held', 'periodic'),
  }),
  apps: section({ serverUrl: v.nullable(field.loginUrl), protocol: field.keyword('queue', 'document') }),
  reports: section({ collectorUrl: v.nullable(field.collectorUrl), socksProxy: v.nullable(field.socksProxy) }),
});

/** One source of configuration: `defaults.json`, the user's choices, or an administrator's policy. */
export type Layer = v.InferOutput<typeof layerSchema>;

/** Keys that it does not know are ignored, so that one policy can serve several versions. */
export function parseLayer(input: unknown, what: string): Layer {
  return parseAs(layerSchema, input, 'bad_config', what);
}
