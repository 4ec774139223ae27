import { readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import type { InlineConfig } from 'vite';

const at = (path: string): string => resolve(import.meta.dirname, path);

/** The two bundles of the extension. `scripts/build` runs them into one folder. */
export function extensionConfigs(outDir: string, without: readonly string[]): InlineConfig[] {
  const define = { WITH_APPS: String(!without.includes('apps')), WITH_REPORTS: String(!without.includes('reports')) };
  const shared: InlineConfig = { configFile: false, logLevel: 'warn', define };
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
      build: {
        ...build,
        license: { fileName: 'licenses/pages.md' },
        rolldownOptions: { input: [at('src/pages/popup.html'), at('src/pages/options.html')] },
      },
    },
    {
      ...shared,
      root: at('.'),
      publicDir: false,
      // One classic script, since a service worker has no dynamic import. What the source imports dynamically is
      // inlined, and still evaluated only on first use.
      build: {
        ...build,
        license: { fileName: 'licenses/background.md' },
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

/** The package's exports and its command. Dependencies stay imports, and each source file stays a file. */
export function libraryConfig(outDir: string): InlineConfig {
  const entries = readdirSync(at('src/library')).map((file) => [file.replace('.ts', ''), at(`src/library/${file}`)]);
  const input = { ...Object.fromEntries(entries), cli: at('src/cli/main.ts') };
  return {
    configFile: false,
    logLevel: 'warn',
    root: at('.'),
    publicDir: false,
    build: {
      outDir,
      emptyOutDir: true,
      ssr: true,
      target: 'es2023',
      rolldownOptions: { input, output: { preserveModules: true, preserveModulesRoot: at('src') } },
    },
  };
}
