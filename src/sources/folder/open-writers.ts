import { constants, lstatSync, readdirSync, readlinkSync, realpathSync } from 'node:fs';

/** One look at the processes answers all questions for this long. */
const VALID_MS = 500;
/** On a machine with a great many open files, the look is given up after this long. */
const LONGEST_LOOK_MS = 200;

/**
 * Finds out whether a program has a file open for writing, which shows that an upload is not over. It works on Linux
 * only, and sees only the processes of this machine that the user may inspect. So "no" proves nothing.
 */
export class OpenWriters {
  private paths: ReadonlySet<string> = new Set();
  private lookedAt = -Infinity;

  has(path: string): boolean {
    if (process.platform !== 'linux') return false;
    if (performance.now() - this.lookedAt > VALID_MS) {
      this.paths = listPathsOpenForWriting();
      this.lookedAt = performance.now();
    }
    return this.paths.has(unlessFailing(() => realpathSync.native(path)) ?? path);
  }

  /** Makes the next question take a new look. */
  invalidate(): void {
    this.lookedAt = -Infinity;
  }
}

function listPathsOpenForWriting(): Set<string> {
  const paths = new Set<string>();
  const deadline = performance.now() + LONGEST_LOOK_MS;
  const processIds = (unlessFailing(() => readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name));
  // An upload is most likely one of the newest processes, so these come first.
  for (const id of processIds.sort((a, b) => Number(b) - Number(a))) {
    for (const descriptor of unlessFailing(() => readdirSync(`/proc/${id}/fd`)) ?? []) {
      if (performance.now() > deadline) return paths;
      const path = unlessFailing(() => pathIfWritable(`/proc/${id}/fd/${descriptor}`));
      if (path) paths.add(path);
    }
  }
  return paths;
}

/** The link's own permissions show how the file was opened. It is not followed, since that may hang on a dead share. */
function pathIfWritable(link: string): string | undefined {
  return lstatSync(link).mode & constants.S_IWUSR ? readlinkSync(link) : undefined;
}

/** Processes end and close their files at any moment, and those of other users cannot be inspected. */
function unlessFailing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
