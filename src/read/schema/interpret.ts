import { plural } from '../../errors.js';
import { Stop } from '../cursor.js';
import { nameKey } from '../json-values.js';
import { MAX_COLUMNS } from '../limits.js';
import { type Piece, type Sheet, sheetOf } from '../sheet.js';
import { chooseOrders, type SheetOrders } from './date-orders.js';
import { chooseDecimals } from './decimal-marks.js';
import { refine, type Sample } from './infer.js';
import { fieldNamed, NOBODY, type Schema, type Settings, type SourceField } from './schema.js';
import { type Shape, TEXT, UNKNOWN } from './shapes.js';

export interface Interpretation {
  readonly schema: Schema;
  /** The sheets that can be read under it. */
  readonly sheets: ReadonlyMap<Sheet, SheetOrders>;
  readonly held: ReadonlyMap<Piece, Stop>;
}

/** Works out the columns, types and conventions that fit some new records. A file that is held has no say in them. */
export async function interpret(pieces: readonly Piece[], before: Schema, settings: Settings): Promise<Interpretation> {
  const held = new Map<Piece, Stop>();
  let sheets = pieces.map((piece) => sheetOf(piece, settings.options.nulls));
  const hold = (stops: ReadonlyMap<Sheet, Stop>): boolean => {
    for (const [{ piece }, stop] of stops) held.set(piece, stop);
    sheets = sheets.filter((sheet) => !stops.has(sheet));
    return stops.size > 0;
  };
  hold(outOfPlace(sheets, before));

  for (;;) {
    const replaced = new Set(sheets.flatMap(({ piece }) => piece.replaces ?? []));
    const kept = before.fields.filter(({ owner }) => owner === undefined || !replaced.has(owner));
    const marks = chooseDecimals(sheets, { ...before, fields: kept }, settings);
    if (hold(marks.held)) continue;
    const fields = refineFields(kept, sheets, settings);
    const dates = await chooseOrders(sheets, fields, before.orders);
    if (hold(dates.held)) continue;
    const formats = sheets.map(({ piece }) => piece.layout.format);
    const isText = formats.length === 0 ? before.isText : formats.every((it) => it === 'text') && fields.length <= 1;
    const schema = { ...before, fields, decimals: marks.decimals, orders: dates.orders, isText };
    return { schema, sheets: dates.chosen, held };
  }
}

/** Notes among tables, and files that would give the source too many columns. */
function outOfPlace(sheets: readonly Sheet[], schema: Schema): Map<Sheet, Stop> {
  const stops = new Map<Sheet, Stop>();
  const replaced = new Set(sheets.map(({ piece }) => piece.replaces ?? NOBODY));
  const hasColumns = schema.fields.some(({ owner }) => owner === undefined || !replaced.has(owner));
  const isTabular = !schema.isText && (hasColumns || sheets.some(({ piece }) => piece.layout.format !== 'text'));
  const names = new Set(schema.fields.map(({ name }) => nameKey(name)));
  for (const sheet of sheets) {
    const added = sheet.columns.map(({ name }) => nameKey(name)).filter((name) => !names.has(name));
    if (isTabular && sheet.piece.layout.format === 'text') {
      const hint = 'Set "format" or "delimiter" if it is a table, or give it a source of its own.';
      stops.set(sheet, new Stop('skipped', 'Not read: it is plain text, in a source of tables.', hint));
    } else if (names.size + added.length > MAX_COLUMNS) {
      const message = `It would give the source more than ${plural(MAX_COLUMNS, 'column')}.`;
      stops.set(sheet, new Stop('held', message, 'Write changing names as values, not as keys.'));
    } else for (const name of added) names.add(name);
  }
  return stops;
}

function refineFields(fields: readonly SourceField[], sheets: readonly Sheet[], settings: Settings): SourceField[] {
  type Entry = { field: SourceField; samples: Sample[]; fileGenerations: Set<number>; given?: Shape | undefined };
  const entryFor = (field: SourceField): Entry => ({ field, samples: [], fileGenerations: new Set() });
  const entries = new Map(fields.map((field) => [nameKey(field.name), entryFor(field)]));
  for (const { piece, columns } of sheets) {
    for (const column of columns) {
      const key = nameKey(column.name);
      const entry =
        entries.get(key) ??
        entryFor({ name: column.name, shape: UNKNOWN, ...fieldNamed(settings.declared, key), owner: NOBODY });
      entries.set(key, entry);
      entry.samples.push(column);
      entry.fileGenerations.add(piece.fileGeneration);
      entry.given ??= shapeGiven(piece, key);
    }
  }
  return [...entries.values()].map(({ field, samples, fileGenerations, given }) => {
    if (samples.length === 0) return field;
    const startsAfresh = field.shape.kind === 'unknown' || (field.owner === NOBODY && !field.shape.declared);
    const shape = refine(startsAfresh ? (given ?? UNKNOWN) : field.shape, samples, settings.timezone === 'UTC');
    if (field.owner) fileGenerations.add(field.owner);
    const owner = field.owner !== undefined && fileGenerations.size === 1 ? [...fileGenerations][0] : undefined;
    return { name: field.name, shape, owner };
  });
}

/** The type that the file itself gives a column, where its values alone would suggest another. */
function shapeGiven({ layout, types }: Piece, key: string): Shape | undefined {
  const type = layout.format === 'text' ? 'VARCHAR' : types?.find(({ name }) => nameKey(name) === key)?.type;
  if (type === 'VARCHAR') return TEXT;
  if (type === 'DOUBLE') return { kind: 'number' };
  return type && /^(FLOAT|UUID|INTERVAL|DECIMAL\(\d+,\d+\))$/.test(type) ? { kind: 'cast', type } : undefined;
}
