import type { Engine } from '../runtime/engine.js';
import type { CommittedBatch } from '../runtime/pipeline.js';
import { type Output, Printer } from '../sinks/printer.js';
import type { Report } from '../sinks/sink.js';
import { WEIGHT } from '../store/change.js';

/**
 * Gives a function that prints what a batch has changed, for the queries that have the `console` sink.
 * With `showsAllAtFirst`, the first batch also shows the results that it leaves as they were.
 */
export function batchPrinter(
  output: Output,
  { showsAllAtFirst }: { readonly showsAllAtFirst: boolean },
): (committed: CommittedBatch) => Promise<void> {
  let showsAll = showsAllAtFirst;
  let current: { readonly engine: Engine; readonly printer: Printer } | undefined;
  return async ({ engine, batch }) => {
    if (current?.engine !== engine) current = { engine, printer: new Printer(engine.store, engine.formats, output) };
    for (const report of batch.reports) {
      if (!report.settings.sinks.includes('console')) continue;
      if (report.delta || showsAll) await current.printer.printBatch(report, batch.number);
      if (showsAll && (await leavesOutFiringKeys(engine, report)))
        await current.printer.printBatch({ ...report, delta: undefined }, batch.number);
    }
    showsAll = false;
  };
}

/** Whether an alert has changed, and has other keys that were firing already. */
async function leavesOutFiringKeys({ store: { db } }: Engine, { settings, result, delta }: Report): Promise<boolean> {
  if (settings.mode !== 'alert' || !delta || !('change' in delta)) return false;
  return (await db.count(result.rows)) > (await db.count(`${delta.change.rows} WHERE ${WEIGHT} > 0`));
}
