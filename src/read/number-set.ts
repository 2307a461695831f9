/** A subquery for the right side of IN. DuckDB is slow to plan a list of many thousands of constants, but not one text. */
export function numberSet(numbers: readonly number[]): string {
  return `(SELECT unnest(from_json('[${numbers}]', '["BIGINT"]')))`;
}
