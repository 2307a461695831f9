import { distance } from 'fastest-levenshtein';
import { nearest, type Place, type Problem, placeAt, suggest } from '../errors.js';
import type { QueryFile } from '../project/types.js';
import { fold, type SqlError } from '../sql/text.js';
import { type Statement, type Token, tokenize } from '../sql/tokens.js';

/** A statement, and the file in which the user wrote it. */
export interface Origin {
  readonly file: Pick<QueryFile, 'file' | 'text'>;
  readonly statement: Statement;
}

const MISSING_COLUMN = [
  /Referenced column "(.+?)" (?:was )?not found/,
  /does not have a column named "(.+?)"/,
  /Could not find key "(.+?)"/,
  /Column "(.+?)" (?:in \w+ list not found|does not exist on)/,
  /No matching columns found that match regex "(.+?)"/,
  /Referenced table "(.+?)" not found/,
];

/** The names that spreadsheets and plain English have for common aggregates. */
const FUNCTIONS_IN_WORDS = new Map([
  ['average', 'avg'],
  ['maximum', 'max'],
  ['minimum', 'min'],
  ['total', 'sum'],
  ['stdev', 'stddev'],
]);

export function missingColumn(error: Pick<SqlError, 'message'>): string | undefined {
  return MISSING_COLUMN.map((pattern) => pattern.exec(error.message)?.[1]).find(Boolean);
}

export function missingFunction(error: Pick<SqlError, 'message'>): string | undefined {
  return /Function with name "?([^"\s]+)"? (?:does not exist|is not in the catalog)/
    .exec(error.message)?.[1]
    ?.toLowerCase();
}

/** Only a slip of the finger gets a suggestion. A name that merely looks alike most likely means something else. */
export function noSuchFunction(name: string, known: readonly string[], place: Place): Problem {
  const letters = (text: string): string => [...text].sort().join('');
  const isSlip = (other: string): boolean => {
    const apart = distance(name, other);
    if (name.length < 3 || name[0] !== other[0]) return false;
    return apart === 1 || (apart === 2 && letters(name) === letters(other));
  };
  const close = FUNCTIONS_IN_WORDS.get(name) ?? nearest(name, known.filter(isSlip)) ?? known.find(isSlip);
  const hint = close
    ? `Did you mean "${close}"?`
    : 'Look for it among the functions of DuckDB, whose SQL this is, or define it with CREATE MACRO.';
  return { message: `There is no function ${name}().`, hint, place };
}

/** The place where a name first appears in a statement. If it does not appear, the place where the statement begins. */
export function placeOfName({ file, statement }: Origin, name = ''): Place {
  const token = statement.tokens.find((it) => (it.name || fold(it.text.slice(1, -1))) === fold(name) && name !== '');
  return placeAt(file.file, file.text, token?.start ?? statement.start);
}

/**
 * Turns the position of an error in `executedSql`, the text that DuckDB was given, into a place in the user's file.
 * `from` is where the user's statement begins in that text. It may have been rewritten there.
 */
export function placeOfError(origin: Origin, error: SqlError, executedSql: string, from = 0): Place {
  const { file, statement } = origin;
  // DuckDB's parser counts characters, and its binder bytes.
  const before =
    error.kind === 'Parser'
      ? [...executedSql].slice(0, error.position).join('')
      : `${Buffer.from(executedSql).subarray(0, error.position)}`;
  const offset = error.position === undefined ? -1 : before.length - from;
  if (offset < 0) return placeOfName(origin, /"([^"]+)"/.exec(error.message)?.[1]);
  if (executedSql.startsWith(statement.text, from))
    return placeAt(file.file, file.text, statement.start + Math.min(offset, statement.text.length));
  // The statement was rewritten, so offsets do not carry over. If the error is at the third `x` of the rewritten
  // text, it is placed at the third `x` that the user wrote.
  const tokens = tokenize(executedSql.slice(from));
  const index = tokens.findIndex(({ start }) => start >= offset);
  const isAlike = ({ name, text }: Token): boolean => (name || text) === (tokens[index]?.name || tokens[index]?.text);
  const written = statement.tokens.filter(isAlike);
  const token = written[tokens.slice(0, index).filter(isAlike).length] ?? written[0];
  return placeAt(file.file, file.text, token?.start ?? statement.start);
}

/** DuckDB's message in one line, without the names that Freshet made up. */
export function plainMessage(error: SqlError): string {
  const line = error.firstLine
    .replace(/ with provenance( and preamble)?/g, '')
    .replace(/ when casting from source column .*$/, '')
    .replace(/"?#\d+\.([^"\s,)]+)"?/g, '$1')
    .replace(/\. You might need to add explicit type casts\.$/, '')
    .replace(/[!.\s]+$/, '');
  return `${line.charAt(0).toUpperCase()}${line.slice(1)}.`;
}

/** Why DuckDB refused a statement. `columns` are those of the relations that it reads. */
export function explainSqlError(origin: Origin, error: SqlError, place: Place, columns: readonly string[]): Problem {
  const column = missingColumn(error);
  if (column !== undefined) {
    const candidates = [...columns, ...candidatesIn(error)];
    const hint = suggest(column, nearest(column, candidates) ? candidates : columns, 'columns');
    const isTable = error.message.includes('Referenced table');
    return {
      message: `There is no ${isTable ? 'table or ' : ''}column "${column}".`,
      place: placeOfName(origin, column),
      hint,
    };
  }
  const name = missingFunction(error);
  if (name !== undefined && /does not exist/.test(error.message)) {
    const offered = /Did you mean "(?:\w+\.)*([^"]+)"/.exec(error.message)?.slice(1) ?? [];
    return noSuchFunction(name, offered, placeOfName(origin, name));
  }
  return { message: plainMessage(error), place, hint: hintFor(error) };
}

/** The names that DuckDB's message offers in place of a missing one, without Freshet's internal columns. */
export function candidatesIn(error: SqlError): string[] {
  const listed = /Candidate (?:bindings|Entries|tables): (.*)/.exec(error.message)?.[1] ?? '';
  return [...listed.matchAll(/"([^"]+)"/g)].map(([, name = '']) => name).filter((name) => !name.startsWith('__'));
}

function hintFor({ kind, message }: SqlError): string {
  const advice = /Did you mean "[^"]+"\?/.exec(message)?.[0];
  if (/Table with name/.test(message)) return 'Name a source or a query directly, with no schema before it.';
  if (advice) return advice;
  if (kind === 'Parser') return 'Check the SQL just before this place. Queries are in DuckDB’s dialect.';
  if (kind === 'INTERNAL')
    return 'This is a fault in DuckDB or in Freshet. Please report it. Another way of writing the query may avoid it.';
  if (kind === 'Out of Memory') return 'Raise --memory-limit, or make the query keep less.';
  if (/GROUP BY/.test(message))
    return 'Add it to GROUP BY, or put it in an aggregate. GROUP BY ALL lists the columns for you.';
  if (/No function matches|Cannot (compare|mix)|Could not choose/.test(message)) {
    return 'Cast the value, as in x::DOUBLE, or give the column its type under "columns" in freshet.yaml.';
  }
  if (kind === 'Conversion') return 'TRY_CAST gives NULL for a value that does not fit.';
  return 'Mend the query. TRY(expression) gives NULL where an expression would fail.';
}
