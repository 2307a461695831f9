import { Catalog } from '../catalog/catalog.js';
import { sourceHealthRecords } from '../catalog/source-health.js';
import type { FreshetError, Notice } from '../errors.js';
import type { Ingestor } from '../sources/ingestor.js';
import type { Backlog, Remote } from '../sources/source.js';
import type { Store } from '../store/store.js';

/** What holds for all of a project's sources together. */
export class SourceSet {
  constructor(
    private readonly ingestors: readonly Ingestor[],
    private readonly store: Store,
  ) {}

  get backlogs(): Backlog[] {
    return this.ingestors.map(({ source }) => source.backlog);
  }

  /** Whether a bucket is being listed or downloaded. */
  get isFetching(): boolean {
    return this.remotes.some(({ isFetching }) => isFetching);
  }

  /** Whether a backlog has been read to its end, and the only input that waits has come since. */
  get hasOnlyNewInput(): boolean {
    const { backlogs, isFetching } = this;
    return !isFetching && backlogs.some((it) => it.hasWork) && !backlogs.some((it) => it.hasMarkedWork);
  }

  /** The name of the first source whose folder was not there at the last scan. */
  get missingSource(): string | undefined {
    const catalog = new Catalog(this.store);
    const health = sourceHealthRecords(this.store.journal);
    const names = this.ingestors.map(({ config }) => config.name);
    return names.find((name) => health.get(`${catalog.source(name)?.id}`)?.isMissing);
  }

  /** The error with which a `run` must end, if a bucket cannot be reached. */
  get verdict(): FreshetError | undefined {
    return this.remotes.find(({ verdict }) => verdict)?.verdict;
  }

  /** Warnings for the files that have been held or skipped since the last call. */
  takeNotices(): Notice[] {
    return this.ingestors.flatMap(({ config, source }) =>
      (source.corrections?.takeNotices() ?? []).map((notice) => ({ source: config.name, ...notice })),
    );
  }

  /** Has the buckets listed now. The next scan finds all that is in them at this moment. */
  async refreshRemotes(): Promise<void> {
    await Promise.all(this.remotes.map((remote) => remote.refresh()));
  }

  /** Ends the listings and downloads, so that a step which waits for them comes to its end. */
  async stopRemotes(): Promise<void> {
    await Promise.all(this.remotes.map((remote) => remote.stop()));
  }

  private get remotes(): Remote[] {
    return this.ingestors.flatMap(({ source }) => source.remote ?? []);
  }
}
