import type { Reject } from '../../rejects.js';
import { cellKind, filled } from './cell-kind.js';
import { splitFields } from './csv-fields.js';
import type { CsvLayout } from './csv-layout.js';
import { isUnits } from './header-score.js';

/** A header is looked for among this many of a file's first rejects. */
const SEARCHED_REJECTS = 1000;
const TOO_WIDE = /^It has \d+ fields, but the file has /;

/**
 * The cure for rejects that come of a wrong header: the real one is then among them, as a row of names. Undefined if
 * none of the first file's rejects looks like that.
 */
export function headerHint(rejects: readonly Reject[]): string | undefined {
  const own = rejects.slice(0, SEARCHED_REJECTS).filter(({ file }) => file === rejects[0]?.file);
  const header = own.find((reject, place) => isNearTop(reject, place) && hasNames(reject));
  if (!header) return undefined;
  const hasNoHeader = header.layout?.format === 'csv' && header.layout.preamble.length === 0;
  const settings = `skip: ${header.line - 1}${hasNoHeader ? ' and header: true' : ''}`;
  return `Line ${header.line} looks like the header. If it is, set ${settings} for the source.`;
}

/** Skipping up to a row that follows many sound records would lose them. `place` is how many rejects come before it. */
function isNearTop({ line, layout }: Reject, place: number): boolean {
  return line - (layout?.startLine ?? 1) - place <= 30;
}

function hasNames({ raw, layout, reason }: Reject): boolean {
  if (layout ? layout.format !== 'csv' : !TOO_WIDE.test(reason)) return false;
  // A row that is too wide is rejected without its layout, so the delimiter has to be found again.
  const delimiter = ['\t', ';', '|'].find((it) => raw.includes(it)) ?? ',';
  const dialect: Pick<CsvLayout, 'delimiter' | 'padded'> =
    layout?.format === 'csv' ? layout : { delimiter, padded: false };
  const cells = filled(splitFields(raw, 0, dialect).fields);
  const width = layout?.format === 'csv' ? layout.names.length : 0;
  const areNames = cells.every((cell) => cellKind(cell) === 'word' && !/^[-+]?\d/.test(cell));
  const isUnitRow = isUnits(
    cells,
    cells.map(() => 'number'),
  );
  return areNames && cells.length >= Math.max(2, width / 2) && new Set(cells).size === cells.length && !isUnitRow;
}
