import type { Config } from '../config/config.ts';
import { isVerificationOff, settingsServerOf } from '../config/servers.ts';

/** Whose data this is. */
export interface Environment {
  name: Config['settings']['environment'];
  serverUrl: string;
  preview: boolean;
  isVerified: boolean;
}

export function environmentOf({ settings }: Config): Environment {
  return {
    name: settings.environment,
    serverUrl: settingsServerOf(settings).url,
    preview: settings.preview,
    isVerified: !isVerificationOff(settings),
  };
}
