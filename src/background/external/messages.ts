import * as v from 'valibot';
import { collectionName as collection } from '../../settings/collection-name.ts';
import type { Core } from '../core.ts';
import { type Handlers, handler } from '../message.ts';
import { channelMessages } from '../push/messages.ts';
import type { PushService } from '../push/service.ts';
import { settingsMessages } from '../settings/messages.ts';
import type { SettingsService } from '../settings/service.ts';
import type { Grants } from './grants.ts';
import { type ExternalService, ownerFor } from './service.ts';

/** The whole of what another extension can send. Nothing reaches it by being added to Signet's own messages. */
export function outsideMessages(
  core: Core,
  settings: SettingsService,
  push: PushService,
  grants: Grants,
  id: string,
): Handlers {
  const own = settingsMessages(core, settings);
  const sync = async (patterns: string[]): Promise<object> => ({
    results: patterns.length > 0 ? (await settings.syncSome(patterns)).results : [],
  });
  const followed = async (): Promise<string[]> =>
    (await grants.withScope('settings')).find((grant) => grant.id === id)?.follow ?? [];
  const setFollowing = async (name: string, isWanted: boolean): Promise<void> => {
    await grants.setFollowing(id, name, isWanted);
    core.pages.changed('extensions', 'status');
  };
  return {
    'settings.get': own['settings.get'],
    'settings.getJson': own['settings.getJson'],
    'settings.attachment': own['settings.attachment'],
    'settings.sync': handler({ collection: v.nullish(collection) }, async (input) =>
      sync(input.collection ? [input.collection] : await followed()),
    ),
    'settings.follow': handler({ collection }, (input) =>
      setFollowing(input.collection, true).then(() => sync([input.collection])),
    ),
    'settings.unfollow': handler({ collection }, (input) => setFollowing(input.collection, false)),
    ...channelMessages(push, ownerFor(id)),
  };
}

/** How Signet's own pages manage the grants. */
export function grantMessages(grants: Grants, external: ExternalService) {
  return {
    'extensions.list': handler({}, () => grants.state.read()),
    'extensions.grant': handler(
      {
        id: v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(200)),
        scopes: v.array(v.picklist(['settings', 'push'])),
      },
      ({ id, scopes }) => external.setGrant(id, [...new Set(scopes)]),
    ),
  };
}
