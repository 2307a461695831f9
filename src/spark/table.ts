import type { Context } from '../plan/context.js';
import type { Expression, Query } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import type { Expressions } from './expressions.js';

/**
 * How Structured Streaming can run a relation: `static` reads only look-up files, `rows` is a stream of appended rows,
 * and `groups` is a streaming aggregate. `batch` cannot be streamed, and says why.
 */
export type Flow =
  { readonly kind: 'static' | 'rows' | 'groups' } | { readonly kind: 'batch'; readonly reason: string };

/** A relation in Spark SQL. Its columns are c0, c1 and so on. */
export interface Table {
  readonly sql: string;
  readonly columns: readonly Column[];
  readonly flow: Flow;
  /** The sources that it reads, in lower case. */
  readonly sources: readonly string[];
}

/**
 * The outermost SELECT of a query. After its own columns come `hidden` ones, which Freshet needs to sort and update the
 * result.
 */
export interface Outermost extends Table {
  readonly hidden: readonly Column[];
  readonly order: readonly { readonly index: number; readonly direction: string }[];
  /** For a streaming aggregate: the indexes of all its keys. Its last column then says whether a row passes HAVING. */
  readonly groupKeys?: readonly number[];
  readonly key?: readonly number[] | undefined;
  readonly isWindowed?: boolean;
  readonly hasSessions?: boolean;
}

/** The tables, columns and helpers that are available while one query is translated. */
export interface TranslationContext {
  readonly context: Context;
  readonly expressions: Expressions;
  readonly tables: ReadonlyMap<string, Table | Error>;
  query(node: Query, translation: TranslationContext): Promise<Table>;
  expand(expression: Expression): Promise<Expression>;
  /**
   * Set if the query has a watermark. Registers the rows that enter a window, and their time column, as a view and
   * returns its name.
   */
  watermark?: ((sql: string, time: string) => string) | undefined;
}

export function batch(reason: string): Flow {
  return { kind: 'batch', reason };
}

/** The flow of a step that needs all of its input at once. */
export function whole(input: Flow, reason: string): Flow {
  return input.kind === 'static' || input.kind === 'batch' ? input : batch(reason);
}

/** The flow of a relation as the input of another step. */
export function asInput(flow: Flow): Flow {
  return flow.kind === 'groups' ? batch('it works on the result of an aggregate') : flow;
}

export function withTable(translation: TranslationContext, name: string, table: Table): TranslationContext {
  const step = { kind: 'scan', inputs: [], relation: name, from: [], columns: table.columns } as const;
  const context = translation.context.with(name, async () => ({
    step,
    names: table.columns.map((column) => column.name),
  }));
  return { ...translation, context, tables: new Map(translation.tables).set(name.toLowerCase(), table) };
}
