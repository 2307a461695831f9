import { Catalog } from '../../catalog/catalog.js';
import { isoTime, timeRecords, watermarkOf } from '../../catalog/event-time.js';
import { describeFailure, type QueryFailure } from '../../catalog/failure.js';
import { describeProblem } from '../../errors.js';
import type { Batch } from '../../runtime/committer.js';
import type { Engine } from '../../runtime/engine.js';
import type { Result } from '../../sinks/result.js';
import { fold } from '../../sql/text.js';
import { alertView } from './alert-view.js';
import type { ChartSettings } from './result-view.js';
import type { QueryDefinition, QueryView } from './views.js';

/** All that the monitor keeps of a query. */
export interface KnownQuery {
  readonly view: QueryView;
  readonly definition: QueryDefinition;
  readonly result: Result | undefined;
  readonly settings: ChartSettings;
}

export type KnownQueries = ReadonlyMap<string, KnownQuery>;

/** The queries after a batch, by name. Each result that has changed since `earlier` gets `version`. */
export async function queriesAfter(
  engine: Engine,
  { reports, changes }: Batch,
  earlier: KnownQueries,
  version: string,
): Promise<KnownQueries> {
  const { store, project } = engine;
  const queries = new Map<string, KnownQuery>();
  for (const { name, build, failure } of new Catalog(store).visibleQueries()) {
    const file = project.queries.find((it) => it.name === name);
    const time = timeRecords(store.journal).get(fold(name));
    const { watermark } = watermarkOf(time);
    const result = build?.result;
    const before = earlier.get(name);
    // The report of an alert has only the keys that fire or are resolved, so the change of its result counts too.
    const hasChanged =
      changes.has(fold(name)) ||
      before?.result?.rows !== result?.rows ||
      reports.some((report) => report.name === name && report.delta);
    const unchanged = hasChanged ? undefined : before?.view;
    const view: QueryView = {
      name,
      description: descriptionOf(file?.text ?? ''),
      hasSink: (file?.settings.sinks.length ?? 0) > 0,
      state: stateOf(failure),
      problem: failure && describeProblem({ ...failure, message: describeFailure(name, failure) }),
      mode: file?.settings.mode ?? 'update',
      version: result && (unchanged?.version ?? version),
      watermark: watermark === undefined ? null : isoTime(watermark),
      late: time?.late ?? 0,
      alert: await alertView(engine, { name, result, forMs: file?.settings.forMs ?? 0, unchanged: unchanged?.alert }),
    };
    const definition = { sql: file?.text ?? '', plan: build?.explanation ?? [] };
    queries.set(name, { view, definition, result, settings: file?.settings ?? {} });
  }
  return queries;
}

function stateOf(failure: QueryFailure | undefined): QueryView['state'] {
  if (!failure) return 'ok';
  return failure.kind === 'failed' ? 'failed' : 'waiting';
}

/** The first sentence of the comments above the SQL, leaving out the settings. */
function descriptionOf(text: string): string {
  const [head = ''] = /^(?:\s*--.*)*/.exec(text) ?? [];
  const lines = head.split('\n').map((line) => line.replace(/^\s*--+/, '').trim());
  const comment = lines.filter((line) => line !== '' && !line.startsWith('@')).join(' ');
  return (/^.*?[.?!](?= \p{Lu}|$)/u.exec(comment)?.[0] ?? comment).slice(0, 200);
}
