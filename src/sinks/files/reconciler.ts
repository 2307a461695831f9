import { existsSync } from 'node:fs';
import { join, parse } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Mode } from '../../project/types.js';
import { extendTo, NOTHING_SEEN } from '../../store/fingerprint.js';
import type { Collection } from '../../store/journal.js';
import { changeFilterFor, type Delta, type Result } from '../result.js';
import type { FoundSurplus, Report, SinkBatch, SinkContext } from '../sink.js';
import { type RowComparison, Surplus } from '../surplus.js';
import { ifReachable, readIfContent } from './file-ends.js';
import type { FileLayout, WrittenRows } from './file-layout.js';
import { differingRowsNotice, filledNotice, holeNotice, unmatchedRowsNotice, zerosNotice } from './file-notices.js';
import { type SinkContent, sinkContents } from './sink-records.js';
import { cutZeroTail } from './write-file.js';

const WHOLE_RESULT: Delta = { previous: undefined };

/** Brings the files of one format back in line with the state, when one of the two is older than the other. */
export class Reconciler {
  private readonly contents: Collection<SinkContent>;

  constructor(
    private readonly context: SinkContext,
    private readonly layout: FileLayout,
  ) {
    this.contents = sinkContents(context.store.journal);
  }

  /** Whether a snapshot is another than the one that this state wrote last. */
  isSnapshotStale(query: string): boolean {
    const name = this.layout.nameFor(query);
    const known = this.contents.get(name);
    if (known?.snapshot === undefined) return false;
    const path = this.context.out.pathOf(name, known.lastPart ?? '');
    const checksum = ifReachable(() => readIfContent(path, (fd, size) => extendTo(NOTHING_SEEN, fd, size).crc) ?? 0);
    return checksum !== undefined && checksum !== known.snapshot;
  }

  /** Looks for batches that the state does not know. `startOver` is called if the sink cannot go on after them. */
  async findSurplus(
    query: string,
    result: Result,
    mode: Mode,
    startOver: () => void,
  ): Promise<FoundSurplus | undefined> {
    const { layout, context } = this;
    const name = layout.nameFor(query);
    const path = context.out.pathOf(name);
    const known = this.reviewedContent(query);
    if (!layout.isFolder && ifReachable(() => cutZeroTail(path))) {
      context.notify(zerosNotice(path));
      // A file that has no line left would pass for one that the user has emptied.
      const hasLostAll = known && !layout.stillHas(path, known) && !layout.hasHole(path, result, known);
      if (hasLostAll && known.isWhole) startOver();
      else if (hasLostAll) context.notify(holeNotice(path, query));
    }
    const later = await layout.outputAfter(path, result, known, context.store.journal.counter('batch'));
    if (!later) {
      // Format 1 keeps no record, so the sink is taken as it is. Nothing tells whether it has been rotated.
      const current = known ? undefined : ifReachable(() => layout.currentContent(path));
      if (current) this.contents.set(name, { ...current, isWhole: false });
      return undefined;
    }

    const record = async (): Promise<number> => {
      // The next batch compares a sink that was begun anew with the whole result, as it does any sink that has a hole.
      const isBegunAnew = later.isRenumbered || (known !== undefined && this.wasSetAside(path, known));
      if (isBegunAnew && later.rows && known?.isWhole && layout.hasHole(path, result, known)) return later.lastBatch;
      if (later.rows && !isBegunAnew) await this.addToSurplus(query, result, mode, later.rows);
      else startOver();
      const wasRotated = known === undefined || !layout.stillHas(path, known);
      const current = layout.currentContent(path);
      this.contents.set(name, {
        ...known,
        ...current,
        firstPart: known?.firstPart ?? current.parts?.oldest,
        isWhole: !wasRotated && known.isWhole,
      });
      return later.lastBatch;
    };
    return { place: { file: path }, record };
  }

  /** What a sink in update or append mode must get in this batch. That is the batch's change, unless the sink disagrees. */
  async changeFor(report: Report, batch: SinkBatch): Promise<Delta | { rows: string } | undefined> {
    const { name: query, result, settings } = report;
    const surplus = this.surplusOf(query);
    const isFilling = !batch.isBehind && (await this.findHole(report, batch));
    if (!surplus.exists) return report.delta;

    const { layout } = this;
    const filter = changeFilterFor(settings.mode);
    const comparison = layout.comparisonFor(result, filter);
    const delta = isFilling ? WHOLE_RESULT : report.delta;
    if (settings.mode === 'append') {
      const changed = delta && (await layout.changedRows(result, delta, filter));
      if (isFilling && changed) return { rows: await this.fillAppended(query, changed, comparison, batch) };
      const rows = await this.withoutAppended(query, changed, comparison, batch);
      return rows === undefined ? undefined : { rows };
    }
    // Without its key, an update comes as a delete and an insert, and so names the row that it replaces.
    if (delta) await surplus.subtract(await layout.changedRows({ ...result, key: undefined }, delta, filter));
    return batch.isBacklogRead || isFilling ? { rows: await surplus.takeDifference(comparison) } : undefined;
  }

  /** Call it when a sink starts over. */
  forget(query: string): Promise<void> {
    return this.surplusOf(query).drop();
  }

  /**
   * Whether what the state knows of a sink is under a name such as `QUERY.1.csv`. The sink has then started over, and
   * begins with a whole result. One that was rotated begins with changes.
   */
  private wasSetAside(path: string, known: SinkContent): boolean {
    if (known.ends.size === 0 || this.layout.stillHas(path, known)) return false;
    const { dir, name, ext } = parse(path);
    for (let copy = 1; ; copy++) {
      const oldPath = join(dir, `${name}.${copy}${ext}`);
      if (!existsSync(oldPath)) return false;
      if (this.layout.stillHas(oldPath, known)) return true;
    }
  }

  /** The sink's record, brought up to date by the checks that are made only at the start. */
  private reviewedContent(query: string): SinkContent | undefined {
    const name = this.layout.nameFor(query);
    const known = this.contents.get(name);
    const reviewed = known && ifReachable(() => this.layout.review?.(this.context.out.pathOf(name), query, known));
    if (reviewed && !isDeepStrictEqual(reviewed, known)) this.contents.set(name, reviewed);
    return reviewed ?? known;
  }

  /** Leaves out the rows that a sink in append mode has already, and warns where the sink and the result differ. */
  private async withoutAppended(
    query: string,
    rows: string | undefined,
    comparison: RowComparison,
    { notify, isBacklogRead }: SinkBatch,
  ): Promise<string | undefined> {
    const surplus = this.surplusOf(query);
    const path = this.context.out.pathOf(this.layout.nameFor(query));
    const unwritten = rows === undefined ? undefined : await surplus.withoutAppended(rows, comparison);
    if (unwritten?.differing) notify(differingRowsNotice(path, query, unwritten.differing));
    // A key is appended only once, so it is remembered for as long as it takes its window to close again.
    if (isBacklogRead && comparison.key === undefined && surplus.exists) {
      const unmatched = await surplus.count();
      if (unmatched > 0) notify(unmatchedRowsNotice(path, unmatched));
      await surplus.drop();
    }
    return unwritten?.rows;
  }

  /** Gives those rows of the whole result that a sink in append mode lacks. */
  private async fillAppended(
    query: string,
    rows: string,
    comparison: RowComparison,
    batch: SinkBatch,
  ): Promise<string> {
    const surplus = this.surplusOf(query);
    const unwritten = await surplus.withoutAppended(rows, comparison);
    // The rest of the backlog may repeat what is left over. Rows that `retain` has dropped would swallow equal new ones.
    if (batch.isBacklogRead || this.context.mayHaveDroppedRows()) await surplus.drop();
    return unwritten.rows;
  }

  /**
   * Warns if a sink has lost its end. If the hole can be filled, all that the sink holds becomes its surplus over an
   * empty result, and true is returned. Only a sink that was never rotated shows which rows its readers have.
   */
  private async findHole({ name: query, result, settings }: Report, { notify }: SinkBatch): Promise<boolean> {
    const { layout, context } = this;
    const name = layout.nameFor(query);
    const path = context.out.pathOf(name);
    const known = this.contents.get(name);
    if (!known || !ifReachable(() => layout.hasHole(path, result, known)) || !context.out.isMounted) return false;
    const current = ifReachable(() => layout.currentContent(path));
    if (!current) return false;

    const rows = known.isWhole ? await layout.allRows(path, result, known) : undefined;
    this.contents.set(name, { ...known, ...current, isWhole: rows !== undefined });
    notify(
      rows ? filledNotice(path, { mayHaveDroppedRows: this.context.mayHaveDroppedRows() }) : holeNotice(path, query),
    );
    if (!rows) return false;
    await this.forget(query);
    await this.addToSurplus(query, { ...result, rows: `(FROM ${result.rows} LIMIT 0)` }, settings.mode, rows);
    return true;
  }

  private async addToSurplus(query: string, result: Result, mode: Mode, written: WrittenRows): Promise<void> {
    const surplus = this.surplusOf(query);
    const comparison = this.layout.comparisonFor(result, changeFilterFor(mode));
    if (mode === 'append') return written((rows) => surplus.addAppended(rows, comparison));
    const resultRows = await this.layout.changedRows(result, WHOLE_RESULT, 'all');
    return written((rows) => surplus.addChanges(rows, resultRows, comparison));
  }

  private surplusOf(query: string): Surplus {
    return new Surplus(this.context.store, this.layout.nameFor(query.toLowerCase()));
  }
}
