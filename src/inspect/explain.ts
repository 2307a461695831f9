import { describeFailure } from '../catalog/failure.js';
import { escapeControls, paint } from '../sinks/escapes.js';
import { drawTable } from '../sinks/table.js';
import type { InspectContext } from './inspect-context.js';

const NAMES = ['step', 'way', 'from', 'key', 'state', 'a batch reads', 'what it does'];

/** Prints the steps of one query, or of all. */
export async function explain(context: InspectContext, query: string | undefined): Promise<void> {
  const { output, catalog } = context;
  const chosen = query === undefined ? catalog.visibleQueries() : [context.queryNamed(query)];
  const withParts = chosen.flatMap((record) => [
    ...[...catalog.queries.values()].filter((it) => it.hidden && it.name.startsWith(`${record.name} (`)),
    record,
  ]);
  for (const { name, build, failure } of withParts) {
    if (failure) context.notify({ ...failure, level: 'warning', message: describeFailure(name, failure) });
    if (!build) continue;
    if (output.format === 'ndjson') {
      await output.write(
        build.explanation
          .map((step, index) => `${JSON.stringify({ query: name, step: index + 1, ...step })}\n`)
          .join(''),
      );
      continue;
    }
    const rows = build.explanation.map(({ way, inputs, key, state, cost = '', does }, index) => [
      `${index + 1}`,
      way,
      inputs.join(', '),
      key,
      state,
      cost,
      does,
    ]);
    const table = drawTable({ names: NAMES, numeric: [true], rows, hiddenRows: 0 }, { color: output.screen.color });
    await output.write(`${paint(escapeControls(name), 36, output.screen)}\n${table}\n`);
  }
}
