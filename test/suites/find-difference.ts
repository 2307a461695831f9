/** A sum of floats depends on the order of its terms, so floats may differ by this share. All else must be equal. */
const FLOAT_TOLERANCE = 1e-9;
const LIMIT_AT_END = /(\bLIMIT\s+\d+)?[\s;]*$/i;

/**
 * Describes how `actual` differs from what plain DuckDB gives for `sql`, or returns undefined if it is a right answer.
 * `actual` has `columns` with their types, and `rows` as arrays of JSON values.
 *
 * SQL leaves the order of tied rows open, and with it which of them a LIMIT keeps. So each row must equal one of the
 * rows that tie for its position, and no row may be used twice.
 */
export async function findDifference(db, sql, actual) {
  const result = await db.runAndReadAll(sql);
  const types = result.columnTypes().map(String);
  const actualTypes = actual.columns.map(({ type }) => type);
  if (`${actualTypes}` !== `${types}`) return `The types are ${actualTypes}, and should be ${types}.`;

  const expected = result.getRowsJson();
  if (actual.rows.length !== expected.length)
    return `There are ${actual.rows.length} rows, and there should be ${expected.length}.`;
  const isSameRow = (a, b) => types.every((type, index) => isSameValue(type, a[index], b[index]));
  if (actual.rows.every((row, index) => isSameRow(row, expected[index]))) return undefined;

  const ties = await tiesByPosition(db, sql, types.length);
  for (const [index, row] of actual.rows.entries()) {
    const match = ties[index].findIndex((candidate) => isSameRow(row, candidate));
    if (match < 0)
      return `Row ${index + 1} is ${JSON.stringify(row)}, and DuckDB has ${JSON.stringify(expected[index])}.`;
    ties[index].splice(match, 1);
  }
  return undefined;
}

function isSameValue(type, actual, expected) {
  if (actual === null || expected === null) return actual === expected;
  if (!/^(DOUBLE|FLOAT|DECIMAL|\w*INT(EGER)?\b)/.test(type)) return actual === expected;
  const a = Number(actual);
  const b = Number(expected);
  if (a === b || Object.is(a, b)) return true;
  const isFloat = type === 'DOUBLE' || type === 'FLOAT';
  return isFloat && Number.isFinite(b) && Math.abs(a - b) <= FLOAT_TOLERANCE * Math.abs(b);
}

/**
 * Gives, for each position in the result without its LIMIT, the rows that may stand there. Tied positions share one
 * array. The sort keys need not be among the columns, so the query is run twice, with its ties broken in opposite ways.
 * A run of ties ends where both results have given the same rows.
 */
async function tiesByPosition(db, sql, columnCount) {
  const [[tree]] = (await db.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [sql])).getRows();
  const isOrdered = JSON.parse(tree).statements[0].node.modifiers.some(({ type }) => type === 'ORDER_MODIFIER');
  const sorted = async (direction) => {
    const keys = Array.from({ length: columnCount }, (_, index) => `${index + 1} ${direction}`);
    const unlimited = sql.replace(LIMIT_AT_END, '');
    return (await db.runAndReadAll(`${unlimited}\n${isOrdered ? ',' : 'ORDER BY'} ${keys}`)).getRowsJson();
  };
  const ascending = await sorted('ASC NULLS FIRST');
  const descending = await sorted('DESC NULLS LAST');

  const balances = new Map();
  const add = (row, count) => {
    const text = JSON.stringify(row);
    balances.set(text, (balances.get(text) ?? 0) + count);
    if (balances.get(text) === 0) balances.delete(text);
  };
  let tied = [];
  const ties = ascending.map((row, index) => {
    if (balances.size === 0) tied = [];
    tied.push(row);
    add(row, 1);
    add(descending[index], -1);
    return tied;
  });
  if (balances.size > 0) throw new Error('Two runs of plain DuckDB gave different rows, so its ties cannot be found.');
  return ties;
}
