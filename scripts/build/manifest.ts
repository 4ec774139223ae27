import manifest from '../../manifest.json' with { type: 'json' };
import { version } from '../../package.json' with { type: 'json' };

export const TARGETS = ['chrome', 'firefox'] as const;
export type Target = (typeof TARGETS)[number];

export const FIREFOX_ID = 'signet@signet.invalid';

/** `manifest.json` holds what both browsers share. Each warns of the other's keys, so those are added here. */
export function manifestFor(target: Target): object {
  if (target === 'chrome') {
    return {
      ...manifest,
      version,
      minimum_chrome_version: '125',
      background: { service_worker: 'background.js' },
      storage: { managed_schema: 'managed-schema.json' },
    };
  }
  return {
    ...manifest,
    version,
    background: { scripts: ['background.js'] },
    browser_specific_settings: {
      gecko: { id: FIREFOX_ID, strict_min_version: '140.0', data_collection_permissions: { required: ['none'] } },
      gecko_android: { strict_min_version: '142.0' },
    },
  };
}
