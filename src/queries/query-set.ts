import type { Hindrance, Relations } from '../catalog/catalog.js';
import type { EventTime } from '../catalog/event-time.js';
import { retireQueries } from '../catalog/garbage.js';
import { Unbound } from '../compiler/bind.js';
import type { Program } from '../compiler/compile.js';
import { explainSqlError, placeOfName } from '../compiler/sql-problems.js';
import { FreshetError, type Notice } from '../errors.js';
import type { FileSinks, Report } from '../sinks/sink-set.js';
import { withoutProvenance } from '../sql/provenance.js';
import { identifiers, literal, SqlError } from '../sql/text.js';
import type { Store } from '../store/store.js';
import { inputsIn, type Pass } from './batch-attempt.js';
import { LiveQuery } from './live-query.js';

/** A query has failed, and its batch must be done again without it. */
export class SetAside extends Error {}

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
    private readonly relations: Relations,
    private readonly sinks: FileSinks,
  ) {
    this.queries = program.definitions.map((definition) => new LiveQuery(definition, program, store, relations));
  }

  /** Runs inside the batch's transaction. Gives each query that is up to date, and whether any sink file is begun. */
  async advance(pass: Pass): Promise<{ reports: Report[]; beginsFile: boolean }> {
    await retireQueries(this.store, this.relations, new Set(this.queries.map(({ key }) => key)));
    const reports: Report[] = [];
    let beginsFile = false;
    const inputs = inputsIn(pass, this.relations, (name) => this.queries.find(({ key }) => key === name)?.dataflow);
    for (const query of this.queries) {
      if (await this.isHindered(query, pass)) continue;
      try {
        const outcome = await query.advance(pass, inputs);
        const { name, settings, version, hidden } = query.definition;
        const result = query.record?.hindrance ? undefined : query.record?.build?.result;
        if (!result) continue;
        const report = { name, settings, version, result, ...outcome };
        beginsFile = (await this.sinks.stage(report, pass.batch, (notice) => pass.notices.push(notice))) || beginsFile;
        if (!hidden) reports.push(report);
      } catch (error) {
        if (!(error instanceof Unbound || (error instanceof SqlError && !error.isMachineFailure))) throw error;
        if (error instanceof Unbound && !hasRun(query) && pass.refuses(error.reason, query.record?.build !== undefined))
          throw error;
        this.failures.set(query, error);
        throw new SetAside();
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
    return this.queries.flatMap(({ eventTime, record }) => (eventTime && !record?.hindrance ? [eventTime] : []));
  }

  /** Says, once, why a query is not up to date, and when it is again. */
  news(isLive: boolean): Notice[] {
    return this.queries.flatMap((query): Notice[] => {
      const { hindrance } = query.record ?? {};
      const { name, hidden } = query.definition;
      const was = this.announced.get(query);
      if (!hindrance)
        return this.announced.delete(query) && !hidden
          ? [{ level: 'note', message: `The query ${name} has caught up.` }]
          : [];
      const isStartingUp = isLive && this.relations.source(query.missingInput ?? '') !== undefined;
      if (was === hindrance.message || isStartingUp || (!isLive && this.unbound.has(query) && !hasRun(query)))
        return [];
      this.announced.set(query, hindrance.message);
      return [{ ...hindrance, level: 'warning', message: describeHindrance(name, hindrance) }];
    });
  }

  /** Why a run that has read everything has not succeeded, if it has not. */
  verdict(): FreshetError | undefined {
    for (const [query, error] of this.unbound) if (query.record?.hindrance && !hasRun(query)) return error;
    const names = this.queries
      .filter((it) => it.record?.hindrance && (it.record.hindrance.kind === 'failed' || this.unbound.has(it)))
      .map((it) => it.definition.name);
    if (names.length === 0) return undefined;
    const hint =
      'The files have been read, and the other queries are up to date. A query catches up once it is mended.';
    return new FreshetError('runtime', {
      message: `${names.join(', ')} ${names.length > 1 ? 'have' : 'has'} failed.`,
      hint,
    });
  }

  private async isHindered(query: LiveQuery, pass: Pass): Promise<boolean> {
    const failure = this.failures.get(query);
    const input = query.missingInput;
    if (failure instanceof Unbound) {
      this.unbound.set(query, failure);
      query.hinder({ ...failure.problem, kind: failure.reason === 'invalid' ? 'failed' : 'waiting' });
    } else if (failure) {
      const problem = explainSqlError(query.definition, failure, placeOfName(query.definition), []);
      query.hinder({ ...problem, kind: 'failed', files: await this.blame(query, failure, pass) });
    } else if (input !== undefined) {
      const why = this.relations.source(input)
        ? `The source ${input} has no columns yet.`
        : `It reads ${input}, which is not up to date.`;
      query.hinder({ kind: 'waiting', message: why });
    }
    return failure !== undefined || input !== undefined;
  }

  /** The file that has the value named in an error, or else the files of the batch. */
  private async blame(
    { definition, record }: LiveQuery,
    error: SqlError,
    { files }: Pass,
  ): Promise<readonly string[] | undefined> {
    const value = /'([^']+)'|"([^"]+)"/.exec(error.firstLine)?.slice(1).find(Boolean);
    const sources = definition.reads.flatMap((name) => this.relations.source(withoutProvenance(name)) ?? []);
    for (const { name, columns } of value === undefined ? [] : sources) {
      const hasValue = identifiers(columns).map((column) => `${column}::VARCHAR = ${literal(value ?? '')}`);
      const found = await this.store.db.rows<[string]>(
        `SELECT _file FROM ${this.relations.rowsOf(name)} WHERE ${hasValue.join(' OR ')} LIMIT 1`,
      );
      if (found.length > 0) return found.flat();
    }
    return record?.hindrance?.files ?? files.slice(0, 5);
  }
}

/** Whether this very SQL has fitted its inputs before, so that it is the data that has changed. */
function hasRun({ record, definition }: LiveQuery): boolean {
  return record?.build?.version === definition.version;
}

export function describeHindrance(query: string, { kind, message, files }: Hindrance): string {
  const named = files?.map((file) => (file === '-' ? 'the stream' : file));
  const where = named?.length ? ` on a row of ${named.join(' or ')}` : '';
  return `The query ${query} ${kind === 'failed' ? `has failed${where}, and is set aside` : 'is waiting'}. ${message}`;
}
