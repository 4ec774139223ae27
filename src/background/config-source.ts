import browser from 'webextension-polyfill';
import { Lazy, sleep, Turns } from '../common/async.ts';
import { isSameJson } from '../common/json.ts';
import { applyUserChange } from '../config/change.ts';
import { type Config, type Layers, resolveConfig } from '../config/config.ts';
import { parseLayer } from '../config/layer.ts';
import { readPolicy as layerOfPolicy, readDefaults, readLayer } from '../config/read-layer.ts';
import { readPackagedFile } from './packaged-files.ts';

const USER_KEY = 'config';
const POLICY_KEY = 'lastPolicy';
const POLICY_PATIENCE_MS = 100;

/**
 * For its first five seconds, Chrome does not answer what the policy is. The last one that it told us stands in until
 * it does, and `onLate` is called if the answer then differs. With none remembered, there is only waiting.
 */
async function readPolicy(remembered: Promise<unknown>, onLate: () => void): Promise<unknown> {
  // Firefox rejects when there is no policy.
  const current = browser.storage.managed.get(null).catch(() => ({}));
  const last = await remembered;
  const standIn = last === undefined ? current : sleep(POLICY_PATIENCE_MS).then(() => last);
  const used = await Promise.race([current, standIn]);
  void current.then(async (policy) => {
    if (!isSameJson(policy, last)) await browser.storage.local.set({ [POLICY_KEY]: policy }).catch(() => {});
    if (!isSameJson(policy, used)) onLate();
  });
  return used;
}

async function readLayers(onLatePolicy: () => void): Promise<Layers> {
  const reading = browser.storage.local.get([USER_KEY, POLICY_KEY]);
  const [defaults, local, managed] = await Promise.all([
    readPackagedFile('defaults.json'),
    reading,
    readPolicy(
      reading.then((values) => values[POLICY_KEY]),
      onLatePolicy,
    ),
  ]);
  return {
    defaults: defaults ? readDefaults(defaults).layer : {},
    user: parseLayer(local[USER_KEY] ?? {}, 'The saved configuration'),
    managed: layerOfPolicy(managed).layer,
  };
}

/**
 * The configuration's three layers. A broken one is an error that stops all network use: falling back to production
 * would contact servers that its author meant to avoid. The user's layer lives outside IndexedDB, so that the settings
 * page works while that does not.
 */
export class ConfigSource {
  readonly #layers = new Lazy(() => readLayers(() => this.onLatePolicy()));
  readonly #turns = new Turns();

  /** Called when the policy turns out to differ from the one that stood in for it. */
  onLatePolicy: () => void = () => {};

  layers(): Promise<Layers> {
    return this.#layers.get();
  }

  async read(): Promise<Config> {
    return resolveConfig(await this.layers());
  }

  change(patch: unknown): Promise<void> {
    return this.#turns.take('', async () => {
      const user = applyUserChange(await this.layers(), readLayer(patch, 'The change').layer);
      await browser.storage.local.set({ [USER_KEY]: user });
      this.forget();
    });
  }

  async eraseUserLayer(): Promise<void> {
    await browser.storage.local.clear();
    this.forget();
  }

  forget(): void {
    this.#layers.forget();
  }
}
