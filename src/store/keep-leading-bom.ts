import accessors from '@duckdb/node-api/lib/vectors/dataAccessors.js';

/**
 * DuckDB's client decodes every string that it fetches with one `TextDecoder`. That takes a U+FEFF at the start of a
 * value for a byte-order mark and drops it, so two different keys or file names could come back as the same.
 *
 * The client has no option for this, and no way to fetch a string's bytes, so its decoder is replaced. That reaches rows,
 * nested values and the arguments of user functions alike. A program that shares our copy of the client gets the U+FEFF
 * of its own strings too, once it has opened a stream, and nothing else changes for it. The command's bundle has its own
 * copy. test/store/leading-bom.test.ts covers both, and fails if a new client decodes in another way.
 */
export function keepLeadingBom(): void {
  Object.assign(accessors, { textDecoder: new TextDecoder('utf-8', { ignoreBOM: true }) });
}
