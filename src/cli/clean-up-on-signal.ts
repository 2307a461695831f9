import { removeOwnWorkFolders } from '../store/work-folder.js';

/** At Ctrl-C, removes this process's work folders in `parents`, and then lets the signal end the process as usual. */
export function cleanUpOnSignal(parents: readonly string[]): void {
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      for (const parent of parents) removeOwnWorkFolders(parent);
      process.kill(process.pid, signal);
    });
  }
}
