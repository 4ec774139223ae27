import browser from 'webextension-polyfill';
import { Lazy, Turns } from '../common/async.ts';
import { parseJsonFile } from '../common/text-file.ts';
import { applyUserChange } from '../config/change.ts';
import { type Config, type Layers, resolveConfig } from '../config/config.ts';
import { parseLayer } from '../config/layer.ts';
import { readPackagedFile } from './packaged-files.ts';

const USER_KEY = 'config';

async function readLayers(): Promise<Layers> {
  const [defaults, local, managed] = await Promise.all([
    readPackagedFile('defaults.json'),
    browser.storage.local.get(USER_KEY),
    // Firefox rejects when there is no policy.
    browser.storage.managed.get(null).catch(() => ({})),
  ]);
  return {
    defaults: defaults ? parseLayer(parseJsonFile(defaults, 'defaults.json'), 'defaults.json') : {},
    user: parseLayer(local[USER_KEY] ?? {}, 'The saved configuration'),
    managed: parseLayer(managed, "Your administrator's policy"),
  };
}

/**
 * The configuration's three layers. A broken one is an error that stops all network use: falling back to production
 * would contact servers that its author meant to avoid. The user's layer lives outside IndexedDB, so that the settings
 * page works while that does not.
 */
export class ConfigSource {
  readonly #layers = new Lazy(readLayers);
  readonly #turns = new Turns();

  layers(): Promise<Layers> {
    return this.#layers.get();
  }

  async read(): Promise<Config> {
    return resolveConfig(await this.layers());
  }

  change(patch: unknown): Promise<void> {
    return this.#turns.take('', async () => {
      const user = applyUserChange(await this.layers(), parseLayer(patch, 'The change'));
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
