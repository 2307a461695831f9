import type { QuerySettings } from '../project/types.js';
import type { Query } from '../sql/syntax.js';
import type { Macro } from './macros.js';
import type { Origin } from './sql-problems.js';

/** A query that has been checked as far as it can be without knowing the columns of its inputs. */
export interface Definition extends Origin {
  readonly name: string;
  /** Whether Freshet made this query up, to find the values for a PIVOT in the query whose statement it shares. */
  readonly hidden: boolean;
  readonly settings: QuerySettings;
  /** The query as a syntax tree and as text, with Freshet's additions to SQL spelt out. */
  readonly node: Query;
  readonly sql: string;
  /** The sources and queries that it reads, itself or through macros, in lower case. */
  readonly reads: readonly string[];
  readonly macros: readonly Macro[];
  /** Whether it calls a function such as random(), whose values cannot be had again. */
  readonly isRandom: boolean;
  /** A hash of the code of the macros and functions that it calls. */
  readonly callees: string;
  /** A hash of its tokens as the user wrote them. No upgrade of Freshet or DuckDB changes it. */
  readonly wording: string;
  /** A hash of its syntax tree and its callees. It also stays the same through edits such as `select` to `SELECT`. */
  readonly version: string;
}
