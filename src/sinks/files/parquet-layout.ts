import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { POSITION } from '../../store/change.js';
import type { Database } from '../../store/database.js';
import { readRange } from '../../store/fingerprint.js';
import { identifier, list, literal } from '../../store/quote.js';
import { SqlError } from '../../store/sql-error.js';
import {
  alignPrevious,
  CHANGE_FILTERS,
  changedRows,
  type Rendering,
  type Result,
  renameClashingColumns,
} from '../result.js';
import { currentEnds, EMPTY_FILE, ifReachable, readIfContent, sizeOf, stillHas } from './file-ends.js';
import type { FileLayout, WrittenRows } from './file-layout.js';
import { batchOfPart, partsIn } from './part-files.js';

const MAGIC = 'PAR1';

/** The layout of a query's folder of Parquet parts, `OUT/QUERY/`. A row's `body` is a struct of its columns. */
export function parquetLayout(db: Database): FileLayout {
  /** Whether a part has the columns of the result. A folder that has started over may have others. */
  async function hasColumnsOf(result: Result, path: string): Promise<boolean> {
    const wanted = withOwnNames(result).columns.map(({ name, type }) => `${name} ${parquetType(type)}`);
    try {
      const found = await db.describe(`SELECT * EXCLUDE (_op, _batch) FROM ${readParts([path])}`);
      return `${found.map(({ name, type }) => `${name} ${type}`)}` === `${wanted}`;
    } catch (error) {
      if (error instanceof SqlError) return false;
      throw error;
    }
  }

  return {
    format: 'parquet',
    nameFor: (query) => query,
    isFolder: true,
    fixedPerFile: 'column names and types',

    /** If `delta` is a rebuild, the columns are the same as before, since otherwise the folder would have started over. */
    async changedRows(result, delta, filter) {
      const key = result.key?.length ? result.key : undefined;
      const changes = changedRows(result, alignPrevious(delta, result), key, renderAsStruct(withOwnNames(result)));
      return `SELECT body, op FROM (${changes}) WHERE ${CHANGE_FILTERS[filter]}`;
    },

    comparisonFor({ key }) {
      const members = key?.map((index) => `struct_extract_at(body, ${index + 1})`) ?? [];
      return { content: 'body', key: members.length > 0 ? `row(${list(members)})::VARCHAR` : undefined };
    },

    currentContent(folder) {
      const lastPart = partsIn(folder).at(-1);
      return { lastPart, ends: lastPart === undefined ? EMPTY_FILE : currentEnds(join(folder, lastPart)) };
    },

    stillHas: (folder, { lastPart = '', ends }) => stillHas(join(folder, lastPart), ends),

    async outputAfter(folder, result, known, batch) {
      const later = ifReachable(() => partsIn(folder))?.filter((part) => batchOfPart(part) > batch) ?? [];
      const last = later.at(-1);
      if (last === undefined) return undefined;
      const isSameFolder = known?.lastPart !== undefined && existsSync(join(folder, known.lastPart));
      const isComparable = isSameFolder || (await hasColumnsOf(result, join(folder, last)));
      const rows = isComparable ? ifReachable(() => rowsOfParts(folder, later, result)) : undefined;
      return { lastBatch: batchOfPart(last), rows };
    },

    /** Readers take parts away from the oldest on. Only a last part that is missing while older ones remain is a hole. */
    hasHole(folder, _result, { lastPart, ends }) {
      if (lastPart === undefined || sizeOf(join(folder, lastPart)) === ends.size) return false;
      return partsIn(folder).some((part) => part <= lastPart);
    },

    allRows(folder, result, { firstPart }) {
      const parts = partsIn(folder);
      return parts[0] === firstPart ? rowsOfParts(folder, parts, result) : undefined;
    },
  };
}

export function renderAsStruct({ columns, stored }: Result): Rendering {
  const values = columns.map(({ type }, index) => `${identifier(stored[index] ?? '')}::${parquetType(type)}`);
  const members = columns.map(({ name }, index) => `${identifier(name)} := ${values[index]}`);
  return { body: `struct_pack(${list(members)})`, values };
}

/** Gives undefined if a part is cut short. */
function rowsOfParts(folder: string, parts: readonly string[], result: Result): WrittenRows | undefined {
  const paths = parts.map((part) => join(folder, part));
  const isComplete = (path: string): boolean =>
    readIfContent(path, (fd, size) => readRange(fd, Math.max(0, size - MAGIC.length), size).toString()) === MAGIC;
  if (!paths.every(isComplete)) return undefined;
  const named = withOwnNames(result);
  const { body } = renderAsStruct({ ...named, stored: named.columns.map(({ name }) => name) });
  return (use) => use(`SELECT ${body} AS body, _op AS op, _batch AS batch FROM ${readParts(paths)}`);
}

/** DuckDB takes every path for a glob, and a folder such as `k=v` for a column, unless it is told otherwise. */
function readParts(paths: readonly string[]): string {
  const globs = paths.map((path) => literal(path.replace(/[[*?]/g, '[$&]')));
  return `read_parquet([${globs.join(', ')}], hive_partitioning = false)`;
}

function withOwnNames(result: Result): Result {
  return renameClashingColumns(result, ['_op', '_batch', POSITION]);
}

/** DuckDB would write 128-bit integers to Parquet as DOUBLE, which loses digits, so they become decimals. */
function parquetType(type: string): string {
  return type.replace(/(?<=^|[ (])U?HUGEINT\b/g, 'DECIMAL(38,0)');
}
