import { Catalog } from '../catalog/catalog.js';
import type { Notify } from '../errors.js';
import type { Project } from '../project/types.js';
import { readSample } from '../runtime/read-sample.js';
import { identifiers, list, NO_TYPE } from '../sql/text.js';
import type { Column } from '../store/database.js';

export interface ColumnProfile extends Column {
  /** The number of values that are not NULL. */
  readonly filled: number;
  readonly distinct: number;
  /** The lowest and highest value of a number, or of a time in seconds since 1970. Null for other types. */
  readonly min: number | null;
  readonly max: number | null;
}

export interface Profile {
  readonly rows: number;
  readonly files: number;
  readonly columns: readonly ColumnProfile[];
  /** Words that must be quoted to name a column. */
  readonly keywords: ReadonlySet<string>;
}

/** Reads the first files of a project's first source into a temporary state, and describes its columns. */
export async function profileSource(project: Project, notify: Notify): Promise<Profile> {
  return readSample(project, { notify }, async (engine) => {
    const { db } = engine.store;
    const catalog = new Catalog(engine.store);
    const source = project.sources[0]?.name ?? '';
    const found = catalog.columnsOf(source) ?? [];
    const figures = identifiers(found).map((name, index) => {
      const number = asNumber(name, found[index]?.type ?? '');
      return `[count(${name}), count(DISTINCT ${name}), min(${number}), max(${number})]::DOUBLE[]`;
    });
    const [rows, files, ...rest] = await db.row<[number, number, ...[number, number, number | null, number | null][]]>(
      `SELECT ${list('count(*)::DOUBLE', 'count(DISTINCT _file)::DOUBLE', figures)} FROM ${catalog.rowsOf(source)}`,
    );
    const columns = found.map((column, index) => {
      const [filled = 0, distinct = 0, min = null, max = null] = rest[index] ?? [];
      return { ...column, type: column.type === NO_TYPE ? '' : column.type, filled, distinct, min, max };
    });
    const keywords = await db.rows<[string]>(
      `SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category IN ('reserved', 'type_function')`,
    );
    return { rows, files, columns, keywords: new Set(keywords.flat()) };
  });
}

function asNumber(column: string, type: string): string {
  if (/^(DATE|TIMESTAMP[\w ]*)$/.test(type)) return `epoch(${column})`;
  return /^(BIGINT|DOUBLE)$/.test(type) ? column : 'NULL';
}
