import { FreshetError, type Problem, suggest, usageError } from '../errors.js';
import { withCrossJoinsThatMatter } from '../plan/cross-joins.js';
import { BadWindow, checkWindows, completeWindows } from '../sql/check-windows.js';
import { markOpenPivots } from '../sql/mark-open-pivots.js';
import { hoistValueQueries } from '../sql/open-pivots.js';
import type { Parser } from '../sql/parser.js';
import { exposeProvenance } from '../sql/provenance.js';
import { freeRelations } from '../sql/relations.js';
import type { Query } from '../sql/syntax.js';
import { literal, SqlError, sameName } from '../sql/text.js';
import { everythingIn } from '../sql/walk.js';
import { explainMistake, withHabit } from './explain-mistake.js';
import { type Origin, placeOfError, placeOfName } from './sql-problems.js';

export interface Names {
  readonly sources: readonly string[];
  readonly queries: readonly string[];
  /** The macros and functions that the user has defined. */
  readonly functions?: readonly string[];
}

/** A query reads a table that is neither a source nor a query. */
export class UnknownRelation extends FreshetError {
  constructor(
    readonly relation: string,
    { hint, place }: Omit<Problem, 'message'>,
  ) {
    super('usage', { message: `There is no source or query "${relation}".`, hint, place });
  }
}

const FILE_ENDING = /\.(csv|tsv|json|jsonl|ndjson|parquet|xlsx)$/i;

/**
 * Parses a user's SELECT, checks its windows and table names, and rewrites Freshet's additions to SQL into plain DuckDB
 * SQL. Returns the result both as a syntax tree and as text.
 */
export async function parseSelect(
  parser: Parser,
  origin: Origin,
  { sources, queries, functions = [] }: Names,
): Promise<{ node: Query; sql: string }> {
  const text = markOpenPivots(origin.statement.text);
  try {
    const marked = await parser.parse(text);
    const written = await hoistValueQueries(marked, (subquery) => parser.parse(subquery));
    await checkWindows(parser, written);
    const known = [...sources, ...queries];
    await checkRelations(parser, written, known, origin);
    const node = exposeProvenance(completeWindows(written), (name) => sources.some((it) => sameName(it, name)));
    if (JSON.stringify(node) === JSON.stringify(marked)) return { node, sql: text };
    const sql = await parser.print(withCrossJoinsThatMatter(node));
    return { node: await parser.parse(sql), sql };
  } catch (error) {
    if (error instanceof BadWindow) throw usageError(error.message, error.hint, placeOfName(origin, error.kind));
    if (!(error instanceof SqlError) || error.isMachineFailure) throw error;
    if (/Only SELECT statements/.test(error.message)) {
      const hint = 'Freshet runs one SELECT, with any CREATE MACRO statements above it.';
      const problem = { message: 'This statement is not a SELECT.', hint, place: placeOfName(origin) };
      throw new FreshetError('usage', await withHabit(origin, { error, problem }, { functions }));
    }
    throw new FreshetError(
      'usage',
      await explainMistake(origin, error, placeOfError(origin, error, text), { functions }),
    );
  }
}

async function checkRelations(parser: Parser, query: Query, known: readonly string[], origin: Origin): Promise<void> {
  const unknown = freeRelations(query).find((name) => !known.some((it) => sameName(it, name)));
  if (unknown !== undefined)
    throw new UnknownRelation(unknown, { hint: hintForTable(unknown, known), place: placeOfName(origin, unknown) });
  // Without quotes, `events.csv` is parsed as the table csv in the schema events. DuckDB reads the file if there is one.
  for (const table of everythingIn(query).tables) {
    if (table.type !== 'BASE_TABLE' || !table.schema_name) continue;
    const file = `${table.schema_name}.${table.table_name}`;
    if (FILE_ENDING.test(file) && !(await canFindFile(parser, file)))
      throw new UnknownRelation(file, {
        hint: hintForTable(file, known),
        place: placeOfName(origin, table.schema_name),
      });
  }
}

/** DuckDB is asked, because it also looks in the watcher's working folder. */
async function canFindFile(parser: Parser, file: string): Promise<boolean> {
  const [isFound] = await parser.evaluate<[boolean]>([`EXISTS (FROM glob(${literal(file)}))`]);
  return isFound;
}

function hintForTable(unknown: string, known: readonly string[]): string {
  const namesake = known.find((name) => sameName(name, unknown.replace(FILE_ENDING, '')));
  if (namesake !== undefined) return `A table is named without the ending of a file. Did you mean "${namesake}"?`;
  if (!/[./]/.test(unknown)) return suggest(unknown, known, 'tables');
  return `Make the file a source: list it under "sources", or give --source name=${unknown}`;
}
