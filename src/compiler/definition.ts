import type { QuerySettings } from '../project/types.js';
import type { Query } from '../sql/syntax.js';
import type { Macro } from './macros.js';
import type { Origin } from './sql-problems.js';

/** A query that has been checked as far as it can be without knowing any columns. */
export interface Definition extends Origin {
  readonly name: string;
  /** It is the input of an open pivot in another query, whose statement it shares. */
  readonly hidden: boolean;
  readonly settings: QuerySettings;
  readonly node: Query;
  readonly sql: string;
  /** The relations that it reads, itself or through macros, in lower case. */
  readonly reads: readonly string[];
  readonly macros: readonly Macro[];
  /** Stands for the code of the macros and functions that it calls. */
  readonly callees: string;
  /** Changes with its meaning, but not with its comments or layout. */
  readonly version: string;
}
