import type { Collection } from '../../store/journal.js';
import type { FoundSurplus, OutboxEntry, SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { type RowComparison, Surplus } from '../surplus.js';
import { changeOf, currentEnds, ifReachable } from './file-ends.js';
import { holeNotice, zerosNotice } from './file-notices.js';
import type { FileTarget } from './file-target.js';
import { linesIn, type SplitLine, splitLine, withLinesTable } from './read-lines.js';
import { type SinkContent, sinkContents } from './sink-records.js';
import { cutZeroTail } from './write-file.js';

/** A line that is made again has another batch number, and another file name if its log has been rotated since. */
const VARYING_FIELDS = String.raw`,"_batch":\d+\}$|,"_?file":"(?:[^"\\]|\\.)*"`;
const SAME_LINE: RowComparison = { content: `regexp_replace(body, '${VARYING_FIELDS}', '', 'g')`, key: undefined };

/** An NDJSON file that only grows and is no query's result: a late file, or the rejects file. */
export class LogFile {
  private readonly contents: Collection<SinkContent>;
  private readonly surplus: Surplus;

  constructor(
    private readonly context: SinkContext,
    private readonly name: string,
  ) {
    this.contents = sinkContents(context.store.journal);
    this.surplus = new Surplus(context.store, name.toLowerCase());
  }

  get path(): string {
    return this.context.out.pathOf(this.name);
  }

  /** Whether the file has lines that the state has yet to come to. */
  get isAhead(): boolean {
    return this.surplus.exists;
  }

  entryOf(payload: Payload): OutboxEntry<FileTarget> {
    return { target: { name: this.name, how: 'append' }, payload };
  }

  /** Spools the lines of a one-column query, but for those that the file already has. Gives undefined if none is left. */
  async spoolLines(select: string): Promise<{ entry: OutboxEntry<FileTarget>; count: number } | undefined> {
    const { store, spool } = this.context;
    const unwritten = this.isAhead && (await this.surplus.withoutAppended(`FROM (${select}) lines(body)`, SAME_LINE));
    const lines = unwritten ? unwritten.rows : select;
    const spooled = spool.newPath();
    const count = await store.db.writeLines(lines, spooled);
    if (count > 0) return { entry: this.entryOf(await spool.keepTextFile(spooled)), count };
    spool.discard(spooled);
    return undefined;
  }

  /** Call it once the backlog has been read. A line that comes after that is new, even if the file has an equal one. */
  forgetSurplus(): Promise<void> {
    return this.surplus.drop();
  }

  /** Makes sure that there is a record, even of a file that does not exist yet, so that a later surplus can be told. */
  noteContent(): void {
    if (this.contents.get(this.name) || !this.context.out.isMounted) return;
    ifReachable(() => this.recordContent());
  }

  /** Not all of these lines have a batch number, so the surplus is whatever follows the recorded content. */
  findSurplus(): FoundSurplus | undefined {
    const { store, out, notify } = this.context;
    const { path } = this;
    if (!out.isConfigured || !out.isMounted) return undefined;
    if (ifReachable(() => cutZeroTail(path))) notify(zerosNotice(path));
    this.noteContent();
    const known = this.contents.get(this.name);
    const change = known && ifReachable(() => changeOf(path, known.ends));
    if (change === 'changed') {
      notify(holeNotice(path, undefined));
      this.recordContent();
    }
    if (!known || change !== 'longer') return undefined;

    let lastBatch = 0;
    function* lines(from: number): Generator<SplitLine> {
      for (const line of linesIn(path, 'ndjson', from)) {
        lastBatch = Math.max(lastBatch, splitLine(line, 'ndjson')?.[2] ?? 0);
        yield [line, 'insert', 0];
      }
    }
    const record = async (): Promise<number> => {
      await withLinesTable(store.db, lines(known.ends.size), (rows) => this.surplus.addAppended(rows, SAME_LINE));
      this.recordContent();
      return lastBatch;
    };
    return { place: { file: path }, record };
  }

  private recordContent(): void {
    this.contents.set(this.name, { ends: currentEnds(this.path), isWhole: false });
  }
}
