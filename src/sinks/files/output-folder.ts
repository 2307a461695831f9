import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Collection } from '../../store/journal.js';
import type { Store } from '../../store/store.js';
import { ifReachable, stillHas } from './file-ends.js';
import { type SinkContent, sinkContents, sinkRecords } from './sink-records.js';
import { statIfExists } from './stat-if-exists.js';

/** Where the output folder was last. The journal stores it. */
interface Location {
  /** Stays the same when the whole project is moved. */
  readonly fromState: string;
  /** Stays the same when only the state is moved. */
  readonly absolute?: string;
  /** Where the folder's disk is mounted, if that is another disk than the state's. */
  readonly mountPoint?: string | undefined;
}

/** The disk that the output folder is on is not mounted. */
export class MountAway extends Error {}

/** The folder that file sinks write to. It recognises the folder after a move, and notices when its disk is away. */
export class OutputFolder {
  private readonly locations: Collection<Location>;
  /** Until `switchToConfigured`, this is the folder that the last run's pending output was meant for. */
  private path: string;
  /** The device that the folder was on when it was last found to be mounted. */
  private device: number | undefined;

  constructor(
    private readonly store: Store,
    private readonly configured: string | undefined,
  ) {
    this.locations = store.journal.collection('sink folder');
    const last = this.locations.get('out');
    if (configured !== undefined && (!last || this.isSameFolder(last, configured))) {
      this.path = configured;
      if (last) this.followMove(last);
    } else {
      this.path = last?.absolute ?? resolve(store.folder, last?.fromState ?? '');
    }
  }

  /** False if the project writes no files. */
  get isConfigured(): boolean {
    return this.configured !== undefined;
  }

  /** The absolute path of a file in the folder or, with no names, of the folder itself. */
  pathOf(...names: string[]): string {
    return join(this.path, ...names);
  }

  /** Call it once the last run's output has been delivered. In a folder that is new to them, all sinks start over. */
  switchToConfigured(): void {
    if (this.configured === undefined) return;
    if (this.path !== this.configured) {
      const contents = sinkContents(this.store.journal);
      for (const [name] of [...contents.entries()]) contents.delete(name);
      this.locations.delete('out');
      this.path = this.configured;
      this.device = undefined;
    }
    this.save(this.locations.get('out')?.mountPoint);
  }

  /** Whether the folder can be looked at, and is on the disk that it belongs on. */
  get isMounted(): boolean {
    return ifReachable(() => this.missingMount() === undefined) ?? false;
  }

  /** Throws if writing would go to a bare mount point, where the files would be hidden once the disk is back. */
  assertMounted(): void {
    const mountPoint = this.missingMount();
    if (mountPoint !== undefined) throw new MountAway(`the disk or share at ${mountPoint} is not mounted`);
  }

  /** Device numbers change from boot to boot, so only the place of the mount is stored. */
  private missingMount(): string | undefined {
    const existing = nearestExisting(this.path);
    const { dev } = statSync(existing);
    if (dev === this.device) return undefined;
    const expected = this.locations.get('out')?.mountPoint;
    if (expected !== undefined && !isMountPoint(expected) && !this.hasMovedHere()) return expected;
    this.device = dev;
    this.save(dev === statSync(this.store.folder).dev ? undefined : mountPointOf(realpathSync(existing)));
    return undefined;
  }

  /** The user says that the folder is here for good by bringing a sink along, or by creating an empty one. */
  private hasMovedHere(): boolean {
    const isEmpty = (path: string): boolean => {
      const stats = statIfExists(path);
      return stats?.isDirectory() ? readdirSync(path).length === 0 : stats?.size === 0;
    };
    const names = [...sinkContents(this.store.journal).entries()].map(([name]) => name);
    return this.sinksFoundIn(this.path).length > 0 || names.some((name) => isEmpty(this.pathOf(name)));
  }

  private isSameFolder(last: Location, folder: string): boolean {
    if (last.absolute === folder || last.fromState === relative(this.store.folder, folder)) return true;
    // A snapshot proves nothing, because any folder that this project once wrote to may have an equal one.
    return this.sinksFoundIn(folder).some(({ snapshot }) => snapshot === undefined);
  }

  /** The records of those sinks that a folder has as this state wrote them. */
  private sinksFoundIn(folder: string): SinkContent[] {
    return [...sinkContents(this.store.journal).entries()]
      .filter(([name, { ends, lastPart = '' }]) => ends.size > 0 && stillHas(join(folder, name, lastPart), ends))
      .map(([, content]) => content);
  }

  /** A sink's record has its path from the state folder, which changes when only one of the two folders is moved. */
  private followMove(last: Location): void {
    const records = sinkRecords(this.store.journal);
    for (const [key, record] of [...records.entries()]) {
      const path = relative(this.store.folder, this.pathOf(basename(record.path)));
      const wasInFolder = record.path === join(last.fromState, basename(record.path));
      if (wasInFolder && path !== record.path) records.set(key, { ...record, path });
    }
    this.save(last.mountPoint);
  }

  private save(mountPoint: string | undefined): void {
    const location = { fromState: relative(this.store.folder, this.path), absolute: this.path, mountPoint };
    if (JSON.stringify(location) !== JSON.stringify(this.locations.get('out'))) this.locations.set('out', location);
  }
}

function nearestExisting(path: string): string {
  return existsSync(path) || dirname(path) === path ? path : nearestExisting(dirname(path));
}

function isMountPoint(path: string): boolean {
  return existsSync(path) && (dirname(path) === path || statSync(path).dev !== statSync(dirname(path)).dev);
}

function mountPointOf(path: string): string {
  return dirname(path) === path || isMountPoint(path) ? path : mountPointOf(dirname(path));
}
