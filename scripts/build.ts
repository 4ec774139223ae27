import { resolve } from 'node:path';
import { buildExtension } from './build/extension.ts';
import { readBuildFlags } from './build/flags.ts';

const { without, outFolder = 'dist' } = readBuildFlags();
await buildExtension({ without, outFolder: resolve(outFolder) });
console.log(`Built ${outFolder}/chrome and ${outFolder}/firefox.`);
