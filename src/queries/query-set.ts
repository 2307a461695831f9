import type { Catalog, QueryFailure } from '../catalog/catalog.js';
import type { EventTime } from '../catalog/event-time.js';
import { retireQueries } from '../catalog/garbage.js';
import { Unbound } from '../compiler/bind.js';
import type { Program } from '../compiler/compile.js';
import { explainSqlError, placeOfName } from '../compiler/sql-problems.js';
import { FreshetError, type Notice } from '../errors.js';
import type { Report, SinkSet } from '../sinks/sink-set.js';
import { withoutProvenance } from '../sql/provenance.js';
import { identifiers, literal, SqlError } from '../sql/text.js';
import type { Store } from '../store/store.js';
import { type BatchAttempt, inputsIn } from './batch-attempt.js';
import { LiveQuery } from './live-query.js';

/** A query has failed, and its batch must be done again without it. */
export class RetryWithoutQuery extends Error {}

/** All of a project's queries. One that cannot run is set aside, and the others go on. */
export class QuerySet {
  private readonly queries: LiveQuery[];
  /** What has failed in the batch at hand. */
  private readonly failures = new Map<LiveQuery, SqlError | Unbound>();
  private readonly unbound = new Map<LiveQuery, Unbound>();
  private readonly announced = new Map<LiveQuery, string>();

  constructor(
    program: Program,
    private readonly store: Store,
    private readonly catalog: Catalog,
    private readonly sinks: SinkSet,
  ) {
    this.queries = program.definitions.map((definition) => new LiveQuery(definition, program, store, catalog));
  }

  /** Runs inside the batch's transaction. Gives each query that is up to date, and whether any sink file is begun. */
  async advance(attempt: BatchAttempt): Promise<{ reports: Report[]; beginsFile: boolean }> {
    await retireQueries(this.store, this.catalog, new Set(this.queries.map(({ key }) => key)));
    const reports: Report[] = [];
    let beginsFile = false;
    const inputs = inputsIn(attempt, this.catalog, (name) => this.queries.find(({ key }) => key === name)?.dataflow);
    for (const query of this.queries) {
      if (await this.cannotRun(query, attempt)) continue;
      try {
        const outcome = await query.advance(attempt, inputs);
        const { name, settings, version, hidden } = query.definition;
        const result = query.record?.failure ? undefined : query.record?.build?.result;
        if (!result) continue;
        const report = { name, settings, version, result, ...outcome };
        beginsFile =
          (await this.sinks.enqueue(report, attempt.batch, (notice) => attempt.notices.push(notice))) || beginsFile;
        if (!hidden) reports.push(report);
      } catch (error) {
        if (!(error instanceof Unbound || (error instanceof SqlError && !error.isMachineFailure))) throw error;
        if (
          error instanceof Unbound &&
          !hasRun(query) &&
          attempt.refuses(error.reason, query.record?.build !== undefined)
        )
          throw error;
        this.failures.set(query, error);
        throw new RetryWithoutQuery();
      }
    }
    return { reports, beginsFile };
  }

  rollBack(): void {
    for (const query of this.queries) query.rollBack();
  }

  /** Call it after each commit. */
  commit(): void {
    this.failures.clear();
    for (const query of this.queries) query.commit();
  }

  /** The queries that have a watermark and are running. */
  get eventTimes(): EventTime[] {
    return this.queries.flatMap(({ eventTime, record }) => (eventTime && !record?.failure ? [eventTime] : []));
  }

  /** Says, once, why a query is not up to date, and when it is again. */
  news(isLive: boolean): Notice[] {
    return this.queries.flatMap((query): Notice[] => {
      const { failure } = query.record ?? {};
      const { name, hidden } = query.definition;
      const was = this.announced.get(query);
      if (!failure)
        return this.announced.delete(query) && !hidden
          ? [{ level: 'note', message: `The query ${name} has caught up.` }]
          : [];
      const isStartingUp = isLive && this.catalog.source(query.missingInput ?? '') !== undefined;
      if (was === failure.message || isStartingUp || (!isLive && this.unbound.has(query) && !hasRun(query))) return [];
      this.announced.set(query, failure.message);
      return [{ ...failure, level: 'warning', message: describeFailure(name, failure) }];
    });
  }

  /** Why a run that has read everything has not succeeded, if it has not. */
  verdict(): FreshetError | undefined {
    for (const [query, error] of this.unbound) if (query.record?.failure && !hasRun(query)) return error;
    const names = this.queries
      .filter((it) => it.record?.failure && (it.record.failure.kind === 'failed' || this.unbound.has(it)))
      .map((it) => it.definition.name);
    if (names.length === 0) return undefined;
    const hint =
      'The files have been read, and the other queries are up to date. A query catches up once it is mended.';
    return new FreshetError('runtime', {
      message: `${names.join(', ')} ${names.length > 1 ? 'have' : 'has'} failed.`,
      hint,
    });
  }

  private async cannotRun(query: LiveQuery, attempt: BatchAttempt): Promise<boolean> {
    const thrown = this.failures.get(query);
    const input = query.missingInput;
    if (thrown instanceof Unbound) {
      this.unbound.set(query, thrown);
      query.markFailed({ ...thrown.problem, kind: thrown.reason === 'invalid' ? 'failed' : 'waiting' });
    } else if (thrown) {
      const problem = explainSqlError(query.definition, thrown, placeOfName(query.definition), []);
      query.markFailed({ ...problem, kind: 'failed', files: await this.blame(query, thrown, attempt) });
    } else if (input !== undefined) {
      const why = this.catalog.source(input)
        ? `The source ${input} has no columns yet.`
        : `It reads ${input}, which is not up to date.`;
      query.markFailed({ kind: 'waiting', message: why });
    }
    return thrown !== undefined || input !== undefined;
  }

  /** The file that has the value named in an error, or else the files of the batch. */
  private async blame(
    { definition, record }: LiveQuery,
    error: SqlError,
    { files }: BatchAttempt,
  ): Promise<readonly string[] | undefined> {
    const value = /'([^']+)'|"([^"]+)"/.exec(error.firstLine)?.slice(1).find(Boolean);
    const sources = definition.reads.flatMap((name) => this.catalog.source(withoutProvenance(name)) ?? []);
    for (const { name, columns } of value === undefined ? [] : sources) {
      const hasValue = identifiers(columns).map((column) => `${column}::VARCHAR = ${literal(value ?? '')}`);
      const found = await this.store.db.rows<[string]>(
        `SELECT _file FROM ${this.catalog.rowsOf(name)} WHERE ${hasValue.join(' OR ')} LIMIT 1`,
      );
      if (found.length > 0) return found.flat();
    }
    return record?.failure?.files ?? files.slice(0, 5);
  }
}

/** Whether this very SQL has fitted its inputs before, so that it is the data that has changed. */
function hasRun({ record, definition }: LiveQuery): boolean {
  return record?.build?.version === definition.version;
}

export function describeFailure(query: string, { kind, message, files }: QueryFailure): string {
  const named = files?.map((file) => (file === '-' ? 'the stream' : file));
  const where = named?.length ? ` on a row of ${named.join(' or ')}` : '';
  return `The query ${query} ${kind === 'failed' ? `has failed${where}, and is set aside` : 'is waiting'}. ${message}`;
}
