// Builds the library and the command into dist/lib, and their types into dist/types.
import { execSync } from 'node:child_process';
import { chmod, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { build } from 'vite';
import { libraryConfig } from '../vite.config.ts';
import { DIST_FOLDER, PROJECT_FOLDER } from './build/extension.ts';

await build(libraryConfig(join(DIST_FOLDER, 'lib')));
await chmod(join(DIST_FOLDER, 'lib/cli.js'), 0o755);
await rm(join(DIST_FOLDER, 'types'), { recursive: true, force: true });
execSync('tsc -p tsconfig.types.json', { cwd: PROJECT_FOLDER, stdio: 'inherit' });
