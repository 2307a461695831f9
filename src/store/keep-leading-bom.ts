import accessors from '@duckdb/node-api/lib/vectors/dataAccessors.js';

/**
 * DuckDB's client decodes every string that it fetches with one `TextDecoder`. That takes a U+FEFF at the start of a
 * value for a byte-order mark and drops it, so two different keys or file names could come back as the same.
 *
 * The client has no option for this, so its decoder is replaced, for the whole process. That reaches rows, nested values
 * and the arguments of user functions alike. test/store/leading-bom.test.ts fails if a new client decodes in another way.
 */
export function keepLeadingBom(): void {
  Object.assign(accessors, { textDecoder: new TextDecoder('utf-8', { ignoreBOM: true }) });
}
