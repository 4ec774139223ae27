import type { Config } from '../config/config.ts';

/** A part of the background with a life of its own. All hooks are optional, and none may assume that another ran. */
export interface Feature {
  /** The worker started, for whatever reason. */
  onWake?(): Promise<void>;
  /** The browser started, or Signet was installed or updated. */
  onStartup?(): Promise<void>;
  onAlarm?(name: string): Promise<void>;
  /** `before` is null when the configuration was broken. */
  onConfigChange?(before: Config | null, after: Config): Promise<void>;
  /** The user granted a permission, or the network came back. */
  onReachable?(): Promise<void>;
  /** Resolves once it has stopped writing and holds nothing in memory that the erased store held. */
  beforeErase?(): Promise<void>;
}

/** Runs a hook of every feature. One feature's failure does not stop another's. */
export async function notifyAll(
  features: Feature[],
  hook: (feature: Feature) => Promise<void> | undefined,
): Promise<void> {
  for (const result of await Promise.allSettled(features.map(async (feature) => hook(feature)))) {
    if (result.status === 'rejected') console.error(result.reason);
  }
}
