import { resolve } from 'node:path';
import type { InlineConfig } from 'vite';

const at = (path: string): string => resolve(import.meta.dirname, path);

/** The two bundles of the extension. `scripts/build` runs them into one folder. */
export function extensionConfigs(outDir: string): InlineConfig[] {
  const shared: InlineConfig = { configFile: false, logLevel: 'warn' };
  const build = {
    outDir,
    emptyOutDir: false,
    target: ['chrome125', 'firefox140'],
    modulePreload: false,
    reportCompressedSize: false,
  };
  return [
    {
      ...shared,
      root: at('src/pages'),
      publicDir: at('public'),
      build: { ...build, rolldownOptions: { input: [at('src/pages/popup.html'), at('src/pages/options.html')] } },
    },
    {
      ...shared,
      root: at('.'),
      publicDir: false,
      // One classic script, since a service worker has no dynamic import. What the source imports dynamically is
      // inlined, and still evaluated only on first use.
      build: {
        ...build,
        chunkSizeWarningLimit: 1000,
        lib: {
          entry: at('src/background/main.ts'),
          formats: ['iife'],
          name: 'signet',
          fileName: () => 'background.js',
        },
      },
    },
  ];
}
