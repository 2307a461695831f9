import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { remove } from '../store/disk.js';

/** The descriptor that `PropertiesFile.fd` must have in spark-submit: the first after standard error. */
const CHILD_FD = 3;

/**
 * Spark's settings as a file that only this user can read, so that the process list does not show them. On Linux the
 * file is deleted at once and read through its descriptor, so that not even a crash leaves it behind.
 */
export class PropertiesFile {
  readonly fd: number;
  /** What to give to `--properties-file`. */
  readonly path: string;
  private readonly folder = mkdtempSync(join(tmpdir(), 'freshet-spark-'));

  /** Each of `settings` is KEY=VALUE, and a later one wins. */
  constructor(settings: readonly string[]) {
    const path = join(this.folder, 'spark.properties');
    const isNameless = process.platform === 'linux';
    this.fd = openSync(path, 'wx+', 0o600);
    this.path = isNameless ? `/proc/self/fd/${CHILD_FD}` : path;
    if (isNameless) remove(this.folder, { recursive: true });
    writeFileSync(this.fd, [sparkDefaults(), '', ...settings.map(propertyLine), ''].join('\n'));
  }

  close(): void {
    closeSync(this.fd);
    remove(this.folder, { recursive: true });
  }
}

/** The launcher, which sizes the driver, reads no spark-defaults.conf if it is given another file. So ours begins with it. */
function sparkDefaults(): string {
  const { SPARK_CONF_DIR, SPARK_HOME } = process.env;
  const folder = SPARK_CONF_DIR ?? (SPARK_HOME && join(SPARK_HOME, 'conf'));
  const path = folder && join(folder, 'spark-defaults.conf');
  return path && existsSync(path) ? readFileSync(path, 'utf8') : '';
}

/** Escapes all that has a meaning in Java's properties format, apart from the `=` between the key and the value. */
function propertyLine(setting: string): string {
  return setting.replace(/[^\w.=-]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
