import type { Change } from '../store/change.js';
import type { Database } from '../store/database.js';

/**
 * Keeps one step of a plan up to date. All calls happen inside the batch's transaction, inputs first, so an input's
 * `current` already includes the batch.
 */
export interface Operator {
  /** The step's rows now, as a table or a parenthesised query: its columns and POSITION. */
  current(): string;
  /** Creates the step's state from its inputs' current rows. */
  build(): Promise<void>;
  /** Takes each input's change, at least one of which is defined, and gives its own. */
  advance(changes: readonly (Change | undefined)[]): Promise<Change | undefined>;
}

/** What an operator is given to work with. */
export interface Workspace {
  readonly db: Database;
  /** The name of one of the step's own durable tables. */
  table(role: string): string;
  /** Stores a query's rows until the next batch, and gives the table's name. */
  temp(role: string, select: string): Promise<string>;
  /** The current rows of an input. */
  input(index?: number): string;
}
