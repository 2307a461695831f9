import { join } from 'node:path';
import { POSITION } from '../../store/change.js';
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
import type { SinkContext } from '../sink.js';
import { changeOf, currentEnds, EMPTY_FILE, ifReachable, stillHas } from './file-ends.js';
import type { FileLayout, WrittenRows } from './file-layout.js';
import { foreignOutputNotice, unreadablePartNotice } from './file-notices.js';
import { batchOfPart, countOf, partsIn } from './part-files.js';

/** The layout of a query's folder of Parquet parts, `OUT/QUERY/`. A row's `body` is a struct of its columns. */
export function parquetLayout({ store: { db }, notify }: SinkContext): FileLayout {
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

  /** Damage shows only when all values are read. That takes another connection, because an error ends a transaction. */
  async function canRead(select: string): Promise<boolean> {
    const side = await db.sideConnection('UTC');
    try {
      await side.run(`SELECT max(hash(body, op, batch)) FROM (${select})`);
      return true;
    } catch (error) {
      if (error instanceof SqlError) return false;
      throw error;
    } finally {
      side.close();
    }
  }

  /** Gives undefined if a part cannot be read, and names that part in a warning. */
  async function rowsOfParts(
    folder: string,
    parts: readonly string[],
    result: Result,
  ): Promise<WrittenRows | undefined> {
    const paths = parts.map((part) => join(folder, part));
    const select = rowsSql(paths, result);
    if (await canRead(select)) return (use) => use(select);
    for (const path of paths) {
      if (await canRead(rowsSql([path], result))) continue;
      notify(unreadablePartNotice(path));
      break;
    }
    return undefined;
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
      const parts = partsIn(folder);
      const lastPart = parts.at(-1);
      const ends = lastPart === undefined ? EMPTY_FILE : currentEnds(join(folder, lastPart));
      return { lastPart, ends, parts: countOf(parts), hasLostPart: undefined };
    },

    stillHas: (folder, { lastPart = '', ends }) => stillHas(join(folder, lastPart), ends),

    async outputAfter(folder, result, known, batch) {
      const parts = ifReachable(() => partsIn(folder)) ?? [];
      const { lastPart, ends = EMPTY_FILE } = known ?? {};
      const isSameFolder = lastPart !== undefined && stillHas(join(folder, lastPart), ends);
      const lastKnownBatch = isSameFolder ? batchOfPart(lastPart) : batch;
      const later = parts.filter((part) => batchOfPart(part) > lastKnownBatch);
      const last = later.at(-1);
      if (last === undefined) return undefined;
      const isComparable = isSameFolder || (await hasColumnsOf(result, join(folder, last)));
      return {
        lastBatch: batchOfPart(last),
        rows: isComparable ? await rowsOfParts(folder, later, result) : undefined,
        isRenumbered: known !== undefined && !isSameFolder && later.length < parts.length,
      };
    },

    /** Readers take parts away from the oldest on. A last part that is missing is a hole only if older ones remain. */
    hasHole(folder, _result, { lastPart, ends, hasLostPart }) {
      if (hasLostPart) return true;
      if (lastPart === undefined || changeOf(join(folder, lastPart), ends) === 'same') return false;
      return partsIn(folder).some((part) => part <= lastPart);
    },

    review(folder, query, known) {
      const { firstPart, lastPart = '', isWhole } = known;
      const parts = partsIn(folder).filter((part) => part <= lastPart);
      const now = countOf(parts);
      if (!now) return known;
      if (isWhole && firstPart !== undefined && now.oldest < firstPart) {
        notify(foreignOutputNotice(folder, query));
        return { ...known, parts: now, isWhole: false };
      }
      const hasLostPart = now.oldest === known.parts?.oldest && now.count < known.parts.count;
      return hasLostPart ? { ...known, hasLostPart } : { ...known, parts: now };
    },

    async allRows(folder, result, { firstPart }) {
      const parts = ifReachable(() => partsIn(folder)) ?? [];
      return parts.length > 0 && parts[0] === firstPart ? rowsOfParts(folder, parts, result) : undefined;
    },
  };
}

export function renderAsStruct({ columns, stored }: Result): Rendering {
  const values = columns.map(({ type }, index) => `${identifier(stored[index] ?? '')}::${parquetType(type)}`);
  const members = columns.map(({ name }, index) => `${identifier(name)} := ${values[index]}`);
  return { body: `struct_pack(${list(members)})`, values };
}

function rowsSql(paths: readonly string[], result: Result): string {
  const named = withOwnNames(result);
  const { body } = renderAsStruct({ ...named, stored: named.columns.map(({ name }) => name) });
  return `SELECT ${body} AS body, _op AS op, _batch AS batch FROM ${readParts(paths)}`;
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
