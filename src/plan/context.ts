import type { Functions } from '../sql/functions.js';
import type { Parser } from '../sql/parser.js';
import type { Cte, Expression, Query } from '../sql/syntax.js';
import { type Column, fold } from '../sql/text.js';
import type { SortKey, Step } from './steps.js';

/** The planner cannot vouch for a cheaper way, so the step at hand is recomputed. The message says why. */
export class Unsure extends Error {}

/** What the planner is told about the world. */
export interface PlannerCatalog {
  readonly parser: Parser;
  readonly functions: Functions;
  /** The columns of a source or a query. */
  columnsOf(relation: string): readonly Column[] | undefined;
  /** Whether the query has a watermark, and whether it is in append mode. */
  readonly hasWatermark: boolean;
  readonly appends: boolean;
  /** Whether a source's history is bounded by `retain`. */
  forgets(relation: string): boolean;
  /** Whether a query's rows may change after they have come out. */
  revises(relation: string): boolean;
  /** The sources and queries that the macros called in `expressions` read. */
  readThroughMacros(expressions: readonly Expression[]): string[];
}

/** A planned query or table. */
export interface Relation {
  readonly step: Step;
  /** The query's names for the step's first columns. */
  readonly names: readonly string[];
  /** The ORDER BY of the outermost query, which is applied only when the result is shown. */
  readonly order?: readonly SortKey[];
  /** The positions of its rows follow its ORDER BY. */
  readonly ordered?: boolean;
  /** The same relation, free to leave out rows in which the column at `index` exceeds `limit`. */
  readonly capped?: (index: number, limit: number) => Promise<Relation | undefined>;
}

/** Rows that are not planned until it is known which of their columns are used. */
export interface Rows {
  /** The caller applies the `filters` itself; they only say which rows may be left out early. */
  build(used: ReadonlySet<string>, filters: readonly Expression[]): Promise<Step>;
}

export interface Planner {
  query(node: Query, context: Context): Promise<Relation>;
  cte(cte: Cte, context: Context): Promise<Relation>;
}

/** The names in reach at one point of a query. */
export class Context {
  private constructor(
    readonly catalog: PlannerCatalog,
    private readonly planner: Planner,
    private readonly counter: { next: number },
    private readonly local: ReadonlyMap<string, () => Promise<Relation>>,
    private readonly planned = new WeakMap<Query, Promise<Relation>>(),
  ) {}

  static root(catalog: PlannerCatalog, planner: Planner): Context {
    return new Context(catalog, planner, { next: 0 }, new Map());
  }

  get parser(): Parser {
    return this.catalog.parser;
  }

  /** A name that nothing else in the plan has. */
  fresh(prefix: string): string {
    return `${prefix}${this.counter.next++}`;
  }

  plan(node: Query): Promise<Relation> {
    const relation = this.planned.get(node) ?? this.planner.query(node, this);
    this.planned.set(node, relation);
    return relation;
  }

  /** A CTE is planned once, and only if something reads it. */
  withCtes(ctes: readonly Cte[]): Context {
    return ctes.reduce((outer: Context, cte) => {
      let relation: Promise<Relation> | undefined;
      return outer.with(cte.key, () => {
        relation ??= this.planner.cte(cte, outer);
        return relation;
      });
    }, this);
  }

  with(name: string, relation: () => Promise<Relation>): Context {
    return new Context(this.catalog, this.planner, this.counter, new Map(this.local).set(fold(name), relation));
  }

  isLocal(name: string): boolean {
    return this.local.has(fold(name));
  }

  async relation(name: string): Promise<Relation> {
    const local = this.local.get(fold(name));
    if (local) return local();
    const columns = this.catalog.columnsOf(name);
    if (!columns) throw new Unsure(`"${name}" is not a source or a query`);
    const names = columns.map((column) => column.name);
    return { step: { kind: 'scan', inputs: [], relation: fold(name), from: names, columns }, names };
  }
}

/** A relation's columns, under the query's names. */
export function namedColumns({ step, names }: Relation): Column[] {
  return step.columns.slice(0, names.length).map(({ type }, index) => ({ name: names[index] ?? '', type }));
}
