import type { Batch } from '../runtime/committer.js';
import type { Engine } from '../runtime/engine.js';
import { type Output, Printer } from '../sinks/printer.js';

/** Prints what each batch changes. With `greets`, the first also shows the results that it leaves as they were. */
export function batchPrinter(
  { store, formats }: Engine,
  output: Output,
  greets: boolean,
): (batch: Batch) => Promise<void> {
  const printer = new Printer(store, formats, output);
  let showsAll = greets;
  return async ({ number, reports }) => {
    for (const report of reports) {
      if (report.settings.sinks.includes('console') && (report.delta || showsAll))
        await printer.printBatch(report, number);
    }
    showsAll = false;
  };
}
