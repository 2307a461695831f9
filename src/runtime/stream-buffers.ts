import type { Notify } from '../errors.js';
import type { Project, SourceConfig } from '../project/types.js';
import { RowBuffer } from '../sources/stream/row-buffer.js';

/** The buffers of a project's streams, by the names of their sources. They outlast any one engine. */
export class StreamBuffers {
  private readonly buffers = new Map<string, RowBuffer>();
  private isClosed = false;

  constructor(private readonly notify: Notify) {}

  /** Starts to read a stream at the first call. After `close`, a stream that has not been started is left alone. */
  of({ name, stream }: SourceConfig): RowBuffer | undefined {
    if (!stream) return undefined;
    if (!this.buffers.has(name))
      this.buffers.set(name, new RowBuffer(name, this.isClosed ? { ...stream, rows: [] } : stream, this.notify));
    return this.buffers.get(name);
  }

  /** Whether rows of one of the project's streams wait to be committed. */
  hasRowsFor({ sources }: Project): boolean {
    return sources.some(({ name, stream }) => stream && this.buffers.get(name)?.waiting);
  }

  /** What each stream has thrown, if it has, once all the rows that it gave before have been committed. */
  get failures(): Map<string, unknown> {
    return new Map(
      [...this.buffers].flatMap(([name, { failure, waiting }]) =>
        failure && waiting === 0 ? [[name, failure.error] as const] : [],
      ),
    );
  }

  /** The buffer of a stream outlasts an edit that removes its source, so that no row is lost if the source returns. */
  reportUnread(): void {
    for (const [name, { waiting }] of this.buffers) {
      const message = `Rows that came for ${name} after an edit had removed that stream have not been read.`;
      if (waiting > 0) this.notify({ level: 'warning', source: name, message });
    }
  }

  close(): void {
    this.isClosed = true;
    for (const buffer of this.buffers.values()) buffer.close();
  }
}
