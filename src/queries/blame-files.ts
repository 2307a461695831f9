import type { Catalog } from '../catalog/catalog.js';
import type { Definition } from '../compiler/definition.js';
import { withoutProvenance } from '../sql/provenance.js';
import { fold, identifiers, literal, type SqlError } from '../sql/text.js';
import type { Database } from '../store/database.js';
import type { BatchAttempt } from './batch-attempt.js';

/** A message names this many files at most. */
const FILES_NAMED = 5;

/** The names of all sources and queries that a query reads, itself or through other queries. */
export function inputsBehind(definition: Definition, all: readonly Definition[]): string[] {
  const inputs = new Set(definition.reads.map(withoutProvenance));
  // A loop over a set also visits what is added meanwhile.
  for (const input of inputs)
    for (const name of all.find((it) => fold(it.name) === input)?.reads ?? []) inputs.add(withoutProvenance(name));
  return [...inputs];
}

/** The first few files that a batch has read for those inputs. */
export function newFilesOf(inputs: readonly string[], { files }: BatchAttempt): string[] {
  return [...new Set(inputs.flatMap((name) => files.get(name)?.slice(0, FILES_NAMED) ?? []))].slice(0, FILES_NAMED);
}

/** Looks in a query's sources for a file that has the value which an error quotes. */
export async function fileWithQuotedValue(
  error: SqlError,
  { reads }: Definition,
  catalog: Catalog,
  db: Database,
): Promise<string[] | undefined> {
  const value = /'([^']+)'|"([^"]+)"/.exec(error.firstLine)?.slice(1).find(Boolean);
  if (value === undefined) return undefined;
  for (const { name, columns } of reads.flatMap((it) => catalog.source(withoutProvenance(it)) ?? [])) {
    const hasValue = identifiers(columns).map((column) => `${column}::VARCHAR = ${literal(value)}`);
    const found = await db.rows<[string]>(
      `SELECT _file FROM ${catalog.rowsOf(name)} WHERE ${hasValue.join(' OR ')} LIMIT 1`,
    );
    if (found.length > 0) return found.flat();
  }
  return undefined;
}
