import { closeSync, constants, openSync } from 'node:fs';

/** Opens a file for the time that `use` takes. Without O_NONBLOCK, opening a named pipe would wait for a writer. */
export function withFile<T>(path: string, use: (fd: number) => T): T {
  const fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}
