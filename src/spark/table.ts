import type { Context } from '../plan/context.js';
import type { Expression, Query } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import type { Expressions } from './expressions.js';

/** How Structured Streaming can run a relation, or why it cannot. */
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

/** The outermost SELECT of a query also gives columns that only the sinks' side needs, after its own. */
export interface Outermost extends Table {
  readonly hidden: readonly Column[];
  readonly order: readonly { readonly index: number; readonly direction: string }[];
  /** For a streaming aggregate: the indexes of all its keys. Its last column then says whether a row passes HAVING. */
  readonly groupKeys?: readonly number[];
  readonly key?: readonly number[] | undefined;
  readonly isWindowed?: boolean;
  readonly hasSessions?: boolean;
}

/** What is in reach while one query is translated. */
export interface Setting {
  readonly context: Context;
  readonly expressions: Expressions;
  readonly tables: ReadonlyMap<string, Table | Error>;
  query(node: Query, setting: Setting): Promise<Table>;
  expand(expression: Expression): Promise<Expression>;
  /** Under a watermark: takes the rows that go into a window, with their time in `time`, and gives the name of their view. */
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

export function withTable(setting: Setting, name: string, table: Table): Setting {
  const step = { kind: 'scan', inputs: [], relation: name, from: [], columns: table.columns } as const;
  const context = setting.context.with(name, async () => ({ step, names: table.columns.map((column) => column.name) }));
  return { ...setting, context, tables: new Map(setting.tables).set(name.toLowerCase(), table) };
}
