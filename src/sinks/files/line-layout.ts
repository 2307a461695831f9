import { list, literal } from '../../store/quote.js';
import type { Extras } from '../formats.js';
import { type ChangeFilter, type Result, renameClashingColumns } from '../result.js';
import type { SinkContext } from '../sink.js';
import type { RowComparison } from '../surplus.js';
import { changeOf, currentEnds, type FileEnds, ifReachable, isLastLineOf, sizeOf, stillHas } from './file-ends.js';
import type { FileLayout, WrittenRows } from './file-layout.js';
import { lastBatchIn, linesIn, type SplitLine, splitLine, type TextFormat, withLinesTable } from './read-lines.js';

export interface LineFileOptions extends Pick<FileLayout, 'fixedPerFile'> {
  readonly format: TextFormat;
  /** The name of the sink, if it is an entry of `sinks`. */
  readonly name?: string | undefined;
  /** The text at the top of each file. */
  header?(result: Result, extras: Extras): string;
}

interface Punctuation {
  readonly format: TextFormat;
  readonly delimiter: string;
  readonly decimal: string;
}

/** Stands for the extra fields of any batch, where only their names matter. */
const EXTRAS: Extras = { _op: true, _batch: 0 };
const QUOTED: Record<TextFormat, string> = { ndjson: String.raw`"(?:[^"\\]|\\.)*"`, csv: '"(?:[^"]|"")*"' };

/** The layout of a query's text file, `OUT/QUERY.FORMAT`. */
export function lineLayout({ store, formats }: SinkContext, options: LineFileOptions): FileLayout {
  const { format, fixedPerFile, name } = options;
  const { decimal = '.', bom = false, times = 'utc', timezone } = formats.style;
  const { delimiter } = formats;
  const headerOf = (result: Result): string => options.header?.(result, EXTRAS) ?? '';

  function hasHeader(path: string, result: Result): boolean {
    const header = headerOf(result);
    if (header === '') return true;
    const [firstLine] = linesIn(path, format);
    return `${firstLine}\n` === header;
  }

  function rowsAfter(path: string, offset: number, batch: number): WrittenRows {
    function* lines(): Generator<SplitLine> {
      for (const line of linesIn(path, format, offset)) {
        const split = splitLine(line, format);
        if (split && split[2] > batch) yield split;
      }
    }
    return (use) => withLinesTable(store.db, lines(), use);
  }

  /**
   * Whether the lines up to `batch` are others than the state wrote. A file that was only trimmed has fewer bytes of
   * them, and the same last one.
   */
  function isRenumbered(path: string, ends: FileEnds, batch: number): boolean {
    let lastOldLine: string | undefined;
    let oldBytes = 0;
    for (const line of linesIn(path, format)) {
      const split = splitLine(line, format);
      if (split && split[2] > batch) break;
      if (split) lastOldLine = line;
      oldBytes += Buffer.byteLength(line) + 1;
    }
    return lastOldLine !== undefined && (oldBytes >= ends.size || !isLastLineOf(ends, lastOldLine));
  }

  return {
    format: name === undefined ? format : `${format}:${name}`,
    dialect: name && JSON.stringify([delimiter, decimal, bom, times === 'local' ? timezone : times]),
    fixedPerFile,
    isFolder: false,
    nameFor: (query) => (name === undefined ? `${query}.${format}` : `${query}.${name}.${format}`),
    changedRows: (result, delta, filter) => formats.changedRows(result, delta, format, EXTRAS, filter),
    comparisonFor: (result, filter) => comparisonOfLines({ format, delimiter, decimal }, result, filter),
    currentContent: (path) => ({ ends: currentEnds(path) }),
    stillHas: (path, { ends }) => stillHas(path, ends),

    async outputAfter(path, result, known, batch) {
      return ifReachable(() => {
        const lastBatch = lastBatchIn(path, format);
        const offset = known && stillHas(path, known.ends) ? known.ends.size : 0;
        // All that follows the recorded content is unknown to the state, even if a reset has given it low batch numbers.
        const hasGrown = offset > 0 && lastBatch > 0 && sizeOf(path) > offset;
        if (lastBatch <= batch && !hasGrown) return undefined;
        if (offset > 0) return { lastBatch, rows: rowsAfter(path, offset, 0) };
        // A file that has been replaced since the state was saved may have started over with other columns.
        if (!hasHeader(path, result)) return { lastBatch, rows: undefined };
        const rows = rowsAfter(path, 0, batch);
        return { lastBatch, rows, isRenumbered: known !== undefined && isRenumbered(path, known.ends, batch) };
      });
    },

    hasHole(path, result, { ends }) {
      const size = sizeOf(path);
      const isEmptied = size === 0 || size === Buffer.byteLength(headerOf(result));
      return size !== ends.size && !isEmptied && changeOf(path, ends) === 'changed';
    },

    async allRows(path, result) {
      return ifReachable(() => {
        if (!hasHeader(path, result)) return undefined;
        let otherLines = 0;
        for (const line of linesIn(path, format)) if (!splitLine(line, format)) otherLines++;
        return otherLines === (options.header ? 1 : 0) ? rowsAfter(path, 0, 0) : undefined;
      });
    },
  };
}

/**
 * When input is read again in other batches, a row may be written after a column has become DOUBLE and not before it.
 * So 5.0 counts as 5. In append mode, an NDJSON row also stays the same row when it gains a column that is null.
 */
function comparisonOfLines(
  { format, delimiter, decimal }: Punctuation,
  result: Result,
  filter: ChangeFilter,
): RowComparison {
  const quoted = QUOTED[format];
  const nullMember = format === 'ndjson' && filter === 'new' ? `${quoted}:null,|` : '';
  // If the comma is both the delimiter and the decimal mark, a number with a fraction is in quotes.
  const pattern =
    delimiter === decimal
      ? String.raw`"(-?\d+),0"|(${quoted})`
      : `${nullMember}(${quoted})|[${decimal}]0([${delimiter}])`;
  const content = String.raw`regexp_replace(body || ${literal(delimiter)}, ${literal(pattern)}, '\1\2', 'g')`;
  if (!result.key?.length) return { content, key: undefined };

  if (format === 'csv') {
    const fields = `regexp_extract_all(${content}, ${literal(`(${quoted}|[^${delimiter}]*)[${delimiter}]`)}, 1)`;
    return {
      content,
      key: `to_json(list_select(${fields}, [${list(result.key.map((index) => `${index + 1}`))}]))::VARCHAR`,
    };
  }
  const { columns } = renameClashingColumns(result, Object.keys(EXTRAS));
  const pointers = result.key.map((index) => {
    const name = columns[index]?.name ?? '';
    return literal(`/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`);
  });
  // TRY keeps one damaged line from failing the whole comparison.
  const values = `TRY(json_extract('{' || rtrim(${content}, ',') || '}', [${list(pointers)}]))`;
  return { content, key: `to_json(${values})::VARCHAR` };
}
