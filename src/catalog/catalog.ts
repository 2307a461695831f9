import type { InputProgress } from '../operators/key-progress.js';
import { earliest } from '../operators/window-progress.js';
import type { Schema } from '../read/schema/schema.js';
import type { Result } from '../sinks/result.js';
import type { Parser } from '../sql/parser.js';
import { showOwnPreambles, withHiddenColumns, withoutProvenance, withPreamble } from '../sql/provenance.js';
import type { Query } from '../sql/syntax.js';
import { fold, sameName } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import { History } from '../store/history.js';
import type { Collection } from '../store/journal.js';
import { keyRecords } from '../store/key-record.js';
import { identifier, identifiers, list } from '../store/quote.js';
import type { Store } from '../store/store.js';
import type { Build } from './build.js';
import { progressForReaders, timeRecords } from './event-time.js';
import type { QueryFailure } from './failure.js';
import { hasOwnPreamble, sourceRows } from './source-rows.js';

type ParsedQuery = { readonly node: Query; readonly sql: string };

export interface SourceRecord {
  readonly id: number;
  readonly name: string;
  readonly path: string;
  readonly columns: readonly Column[];
  readonly schema: Schema;
  /** The settings under which its files were read, as JSON. When they change, the files are read again. */
  readonly options: string;
  /** Its counts, if Spark reads it. Its rows are then not in this state. */
  readonly elsewhere?: { readonly rows: number; readonly rejected: number };
  readonly retainMs?: number | undefined;
  /** The names in its `key`, in lower case. */
  readonly key?: readonly string[] | undefined;
  /** The file generations that are withdrawn as soon as the present backlog has been read. */
  readonly deferredWithdrawals?: readonly number[] | undefined;
  /** Whether its columns have changed since its rejected records were last tried, so that they may fit now. */
  readonly mustRetryRejects?: boolean | undefined;
}

export interface QueryRecord {
  readonly name: string;
  /** Whether Freshet made it up as a part of another query. */
  readonly hidden: boolean;
  readonly build?: Build | undefined;
  readonly failure?: QueryFailure | undefined;
  /** It has been removed from the project, but its tables are still right, so it can carry on from them if it returns. */
  readonly isSuspended?: true | undefined;
}

/**
 * What the state records about its sources and queries. A relation is either of the two. Its name may be marked by
 * `withProvenance`, which asks for a source together with `_file`, `_seq` and `_batch`, or by `withPreamble`.
 */
export class Catalog {
  readonly sources: Collection<SourceRecord>;
  readonly queries: Collection<QueryRecord>;

  constructor(private readonly store: Store) {
    this.sources = store.journal.collection('source');
    this.queries = store.journal.collection('query');
  }

  query(name: string): QueryRecord | undefined {
    const record = this.queries.get(fold(name));
    return record?.failure?.kind === 'removed' ? undefined : record;
  }

  source(name: string): SourceRecord | undefined {
    return this.query(name) ? undefined : this.sources.get(fold(name));
  }

  /** The queries that a user can name. */
  visibleQueries(): QueryRecord[] {
    const records = [...this.queries.values()].filter(({ name, hidden }) => !hidden && this.query(name));
    return records.sort((a, b) => a.name.localeCompare(b.name, 'en'));
  }

  /** Undefined while the relation has no columns, as before a source's first file. */
  columnsOf(relation: string): readonly Column[] | undefined {
    const name = withoutProvenance(relation);
    const columns = this.source(name)?.columns;
    if (!columns) return this.query(name)?.build?.result.columns;
    if (columns.length === 0) return undefined;
    return withHiddenColumns(relation, columns);
  }

  /** Whether a relation is a source that has never had a row. It then has only the columns that are declared. */
  awaitsFirstRow(relation: string): boolean {
    const source = this.source(withoutProvenance(relation));
    return source !== undefined && !source.elsewhere && new History(this.store, source.id).nextSeq === 1;
  }

  /** A parsed query as it must run over the columns that the sources have today, where a real `_preamble` wins. */
  async resolveHiddenColumns(parser: Parser, parsed: ParsedQuery): Promise<ParsedQuery> {
    const owners = [...this.sources.values()].filter(hasOwnPreamble);
    if (owners.length === 0) return parsed;
    const node = showOwnPreambles(parsed.node, (source) => owners.some(({ name }) => sameName(name, source)));
    return JSON.stringify(node) === JSON.stringify(parsed.node) ? parsed : { node, sql: await parser.print(node) };
  }

  /**
   * SQL for a relation's current rows. It has the relation's columns, or `only` those, and POSITION, and may have more.
   * DuckDB takes time to bind each column that a statement names, even one that it never reads.
   */
  rowsOf(relation: string, only?: readonly string[]): string {
    const name = withoutProvenance(relation);
    const source = this.source(name);
    if (source) return sourceRows(this.store, source, { needsPreamble: relation === withPreamble(name), only });
    const result = this.query(name)?.build?.result;
    if (!result) throw new Error(`"${name}" is read before it is built.`);
    return underOwnNames(result, result.rows, [POSITION]);
  }

  /** Whether some of a source's rows are gone. A lost part takes none from a source with a key, whose table has them. */
  isPartial(relation: string): boolean {
    const source = this.source(withoutProvenance(relation));
    if (!source) return false;
    const history = new History(this.store, source.id);
    return keyRecords(this.store.journal).get(`${source.id}`) ? history.hasDroppedRows : history.expired !== undefined;
  }

  /** Why a source's history is not whole, as a clause such as `"retain" has dropped rows of events`. */
  whyPartial(relation: string): string | undefined {
    const source = this.source(withoutProvenance(relation));
    if (!source || !this.isPartial(relation)) return undefined;
    return new History(this.store, source.id).whyNotWhole(source.name);
  }

  /** Whether `retain` has dropped some of a source's rows, or is going to. */
  forgets(relation: string): boolean {
    return this.source(withoutProvenance(relation))?.retainMs !== undefined || this.isPartial(relation);
  }

  /** Whether that is so for any source. */
  forgetsAny(): boolean {
    return [...this.sources.values()].some(({ name }) => this.forgets(name));
  }

  /** Whether building a query again from history would lose rows that `retain` drops, or reopen final windows. */
  cannotBeRebuilt(query: string): boolean {
    const { windows = [], reads = [] } = this.queries.get(fold(query))?.build ?? {};
    const parts = reads.filter((name) => this.queries.get(name)?.hidden);
    return (
      windows.length > 0 || reads.some((name) => this.forgets(name)) || parts.some((name) => this.cannotBeRebuilt(name))
    );
  }

  /** The watermark of a query that has one, or that reads only queries that have. */
  watermarkOf(relation: string): InputProgress | undefined {
    const { windows = [], reads = [] } = this.query(relation)?.build ?? {};
    if (windows.length > 0) return progressForReaders(timeRecords(this.store.journal).get(fold(relation)));
    const inherited = reads.map((name) => this.watermarkOf(name));
    if (inherited.length === 0 || inherited.includes(undefined)) return undefined;
    return {
      watermark: earliest(inherited.map((it) => it?.watermark)),
      frontier: earliest(inherited.map((it) => it?.frontier)),
    };
  }

  /** Relations as plain SQL sees them, for `withTables`. */
  plainTables(names: readonly string[]): [name: string, rows: string][] {
    return names.flatMap((name): [string, string][] => {
      const columns = this.columnsOf(name);
      return columns ? [[name, `(SELECT ${list(identifiers(columns))} FROM ${this.rowsOf(name)})`]] : [];
    });
  }
}

/** A result is stored under names that the planner chose. This gives `rows` the query's names, and keeps `carried`. */
export function underOwnNames({ columns, stored }: Result, rows: string, carried: readonly string[]): string {
  const named = identifiers(columns).map((name, index) => `${identifier(stored[index] ?? '')} AS ${name}`);
  return `(SELECT ${list(named, carried)} FROM ${rows})`;
}
