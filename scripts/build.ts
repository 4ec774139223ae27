import { buildExtension } from './build/extension.ts';

await buildExtension();
console.log('Built dist/chrome and dist/firefox.');
