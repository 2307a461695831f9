import type { Problem } from '../errors.js';
import { earliest, type WindowTime } from '../operators/watermark-tracker.js';
import type { Explanation } from '../plan/explain.js';
import type { Schema } from '../read/schema/schema.js';
import type { Result } from '../sinks/result.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import { History } from '../store/history.js';
import type { Collection } from '../store/journal.js';
import { identifier, identifiers, list } from '../store/quote.js';
import { PROVENANCE } from '../store/segments.js';
import type { Store } from '../store/store.js';
import { timeRecords, watermarkOf } from './event-time.js';

export interface SourceRecord {
  readonly id: number;
  readonly name: string;
  readonly path: string;
  readonly columns: readonly Column[];
  readonly schema: Schema;
  /** The reading options that its files were read under. */
  readonly options: string;
  /** Its counts, if another engine reads it. */
  readonly elsewhere?: { readonly rows: number; readonly rejected: number };
  readonly retainMs?: number | undefined;
  /** Its columns have changed, so its rejects may fit now. */
  readonly mustRetryRejects?: boolean | undefined;
}

/** A query's state, and all it takes to read it without the project. */
export interface Build {
  readonly id: number;
  /** While a new plan has this same fingerprint, it can carry on from these tables. */
  readonly fingerprint: string;
  readonly outline: string;
  readonly scanned: readonly Column[];
  /** A source that had already lost rows to `retain` when this was built. */
  readonly lacks: string | undefined;
  readonly version: string;
  readonly tables: readonly string[];
  readonly result: Result;
  readonly explanation: readonly Explanation[];
  /** Its batch meaning, over the relations in `reads`. */
  readonly sql: string;
  readonly reads: readonly string[];
  readonly isVolatile: boolean;
  /** New input can change the rows that it has given. */
  readonly revises: boolean;
  /** Its watermarked windows. `columns` are those of the CTE that one reads; with `waits`, only closed windows count. */
  readonly windows: readonly {
    readonly windowId: string;
    readonly columns: readonly Column[];
    readonly waits: boolean;
  }[];
}

/** Why a query is not up to date. Its result stays as it was, and it is built anew once it can run. */
export interface QueryFailure extends Problem {
  readonly kind: 'waiting' | 'failed' | 'removed';
  /** The input files that may be to blame. */
  readonly files?: readonly string[] | undefined;
}

export interface QueryRecord {
  readonly name: string;
  /** It is a part of another query. */
  readonly hidden: boolean;
  readonly build?: Build | undefined;
  readonly failure?: QueryFailure | undefined;
}

/** The sources and queries in a state, by name. */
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

  /** Undefined while it has none. */
  columnsOf(relation: string): readonly Column[] | undefined {
    const name = withoutProvenance(relation);
    const columns = this.source(name)?.columns;
    if (!columns) return this.query(name)?.build?.result.columns;
    return columns.length === 0 ? undefined : name === relation ? columns : [...columns, ...PROVENANCE];
  }

  /** Its rows now: its columns, POSITION, and perhaps more. */
  rowsOf(relation: string): string {
    const name = withoutProvenance(relation);
    const source = this.source(name);
    if (source) return new History(this.store, source.id).current(source.columns);
    const result = this.query(name)?.build?.result;
    if (!result) throw new Error(`"${name}" is read before it is built.`);
    return underOwnNames(result, result.rows, [POSITION]);
  }

  /** Whether `retain` has dropped some of a source's rows. */
  isPartial(relation: string): boolean {
    const source = this.source(withoutProvenance(relation));
    return source !== undefined && new History(this.store, source.id).expired !== undefined;
  }

  /** Whether it has, or will. */
  forgets(relation: string): boolean {
    return this.source(withoutProvenance(relation))?.retainMs !== undefined || this.isPartial(relation);
  }

  /** The watermark of a query that has one, or that reads only queries that have. */
  watermarkOf(relation: string): Pick<WindowTime, 'watermark' | 'frontier'> | undefined {
    const { windows = [], reads = [] } = this.query(relation)?.build ?? {};
    if (windows.length > 0) return watermarkOf(timeRecords(this.store.journal).get(fold(relation)));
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

export function underOwnNames({ columns, stored }: Result, rows: string, carried: readonly string[]): string {
  const named = identifiers(columns).map((name, index) => `${identifier(stored[index] ?? '')} AS ${name}`);
  return `(SELECT ${list(named, carried)} FROM ${rows})`;
}
