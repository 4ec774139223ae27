import { SignetError } from '../common/errors.ts';
import { layOver } from '../common/json.ts';
import { type Layers, pathsOf, refuseTrustWithoutServer, resolveConfig, SWITCH_KEYS } from './config.ts';
import type { Layer } from './layer.ts';

/** The user's layer after `patch`. It throws if the lock or a policy forbids that, or if the result would not work. */
export function applyUserChange(layers: Layers, given: Layer): Layer {
  const { settings } = resolveConfig(layers);
  const isServerImplied = settings.environment !== 'custom' && given.settings?.custom && !given.settings.environment;
  const patch: Layer =
    isServerImplied && given.settings?.custom?.serverUrl
      ? layOver(given, { settings: { environment: 'custom' } })
      : given;
  const managedPaths = pathsOf(layers.managed);
  const managed = pathsOf(patch).find((path) => managedPaths.includes(path));
  if (managed)
    throw new SignetError('forbidden', `Your administrator sets "${managed}", so it cannot be changed here.`);

  const isSwitch = SWITCH_KEYS.some((key) => patch.settings?.[key] !== undefined);
  if (
    patch.settings?.allowSwitching !== undefined ||
    (!settings.allowSwitching && (isSwitch || patch.settings?.unlocked))
  ) {
    throw new SignetError('forbidden', 'Whether the environment may be switched is up to your administrator.');
  }
  if (isSwitch && !settings.unlocked) {
    throw new SignetError('locked', 'Switching the environment is locked. Unlock it in Settings first.');
  }

  if (isServerImplied) refuseTrustWithoutServer(given.settings?.custom);

  const user = layOver(layers.user, patch) as Layer;
  // Merging could never remove one of its fields.
  if (patch.settings?.filterContext) user.settings = { ...user.settings, filterContext: patch.settings.filterContext };
  resolveConfig({ ...layers, user });
  return user;
}
