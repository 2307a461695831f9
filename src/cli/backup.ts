import { dirname } from 'node:path';
import { backup } from '../inspect/backup.js';
import { realPathOf } from '../inspect/backup-target.js';
import { workFolderParents } from '../inspect/reach-state.js';
import { findStateFolder } from '../project/load-project.js';
import { cleanUpOnSignal } from './clean-up-on-signal.js';
import type { Options } from './options.js';
import { Log } from './terminal.js';

/** `freshet backup DIR`. */
export async function backUpState(dir: string, options: Options): Promise<void> {
  const state = await findStateFolder(options);
  cleanUpOnSignal([...workFolderParents(state), dirname(realPathOf(dir))]);
  await backup(state, dir, new Log(options).notify);
}
