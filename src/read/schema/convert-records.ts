// Converts the records of one file to the lines that `stageRows` hands to DuckDB.

import type { Database } from '../../store/database.js';
import type { Cursor } from '../cursor.js';
import type { RawRecord } from '../formats/records.js';
import type { Guess } from '../guess.js';
import { fitsNoNumberOrTime } from './accepted-rows.js';
import { castValues } from './casts.js';
import { ColumnClock } from './column-clock.js';
import { nameKey } from './column-names.js';
import type { ColumnSet, ColumnValues } from './column-set.js';
import { isTimestamp, takesZone, zoneOfColumn, zoneOfSource } from './column-zone.js';
import { castInput, converterFor, type TypeMismatch } from './convert.js';
import { isoTime, type TimeConventions } from './convert-time.js';
import type { DateOrder } from './dates.js';
import { leavesOf } from './infer.js';
import { fieldNamed, type Schema, type Settings } from './schema.js';

/** The names of columns that tell one sensor's rows from another's. */
const SENSOR_NAME =
  /(?<![a-z])(?:id|sn|mac|tag)(?![a-z])|id$|sensor|device|serial|station|site|meter|logger|node|room|location|name|channel|topic|host|gerät|raum|zähler/i;
const REPEATED_HOUR_GUESS =
  'the order of the rows tells apart the times that came twice when the clocks went back, and that a file which runs through that hour only once has its first turn ("timezone")';

export interface ConversionRules {
  readonly schema: Schema;
  readonly settings: Settings;
  readonly orders: ReadonlyMap<string, DateOrder>;
}

export interface ConvertedRecords {
  /** Each record's line, in which field N has the key "cN", or the reason why it does not fit. */
  readonly rows: Map<RawRecord, string | TypeMismatch>;
  /** What the file's cursor should remember. */
  readonly clocks: Cursor['clocks'];
  readonly guesses: readonly Guess[];
}

export async function convertRecords(
  db: Database,
  { recordSet, records, columns }: ColumnSet,
  { schema, settings, orders }: ConversionRules,
): Promise<ConvertedRecords> {
  const indexes = new Map(schema.fields.map(({ name }, index) => [nameKey(name), index]));
  const sourceZone = zoneOfSource(settings);
  const memories = new Map(Object.entries(recordSet.clocks ?? {}));
  const clocks = new Map<string, ColumnClock>();
  const timesOf = (path: string): TimeConventions => ({
    order: orders.get(path),
    clock: clocks.get(path),
    sourceZone,
    projectZone: settings.timezone,
  });
  let row = 0;
  let sensors: ColumnValues[] | undefined;
  const currentRow = (): { line: number; sensor: string } => {
    sensors ??= columns.filter(({ name }) => isSensorColumn(name, schema));
    const sensor = sensors.map(({ values }) => values[row]).join('\t');
    return { line: records[row]?.line ?? 0, sensor: sensor.slice(0, 200) };
  };

  const converters = [];
  for (const { name, values, decimal } of columns) {
    const index = indexes.get(nameKey(name)) ?? -1;
    const field = schema.fields[index];
    if (!field) throw new Error(`The column "${name}" is not in the schema.`);
    // Values that DuckDB must cast are sent to it ahead, in one query for each column or nested field.
    const casts = new Map<string, Map<string, string>>();
    for (const { shape, values: leaves, path } of leavesOf(field.shape, values, field.name)) {
      if (shape.kind === 'cast') {
        const given = leaves.filter((value) => value !== null && value !== undefined);
        // A format with no offset gives the time on the clock, which is placed in its zone afterwards.
        const isWall = shape.format !== undefined && takesZone(shape) && !shape.type.startsWith('TIMESTAMP_');
        const inputs = new Set(given.map((value) => castInput(value, shape.type, decimal)));
        casts.set(path, await castValues(db, isWall ? { ...shape, type: 'TIMESTAMP' } : shape, inputs));
      }
      if (!isTimestamp(shape)) continue;
      const allTimes = (): string[] =>
        leaves
          .map((value) => `${value}`.trim())
          .map((text) => casts.get(path)?.get(text) ?? isoTime(text, timesOf(path)))
          .filter((iso) => typeof iso === 'string');
      const input = { memory: memories.get(path), allTimes, currentRow };
      clocks.set(path, new ColumnClock(zoneOfColumn(path, schema, settings), settings.timezone, input));
    }
    const convert = converterFor(field.shape, field.name, { decimal, casts, timesOf });
    converters.push({ label: `,"c${index}":`, values, decimal, convert });
  }

  // On Windows a file's name may have half of a character, which the way through UTF-8 replaces.
  const start = `{"file":${JSON.stringify(Buffer.from(recordSet.file).toString())},"fileGeneration":${recordSet.fileGeneration}`;
  const rows = new Map<RawRecord, string | TypeMismatch>();
  for (const record of records) {
    let line = start;
    let mismatch: TypeMismatch | undefined;
    // A word is the better reason, since a fraction beside it fails only because the row did not widen its column.
    let wordMismatch: TypeMismatch | undefined;
    // The columns after a mismatch are converted too, since even a rejected row shows where the clock stands.
    for (const { label, values, decimal, convert } of converters) {
      if (values[row] === undefined) continue;
      const value = convert(values[row]);
      if (typeof value === 'string') line += label + value;
      else if (fitsNoNumberOrTime(values[row], decimal)) wordMismatch ??= value;
      else mismatch ??= value;
    }
    rows.set(record, wordMismatch ?? mismatch ?? `${line}}`);
    row++;
  }

  for (const [path, { memory }] of clocks) {
    if (memory) memories.set(path, memory);
    else memories.delete(path);
  }
  const guesses = [...clocks.values()].flatMap((clock) => [
    ...(clock.hasRepeatedTimes ? [REPEATED_HOUR_GUESS] : []),
    ...clock.doubts,
  ]);
  return { rows, clocks: memories.size > 0 ? Object.fromEntries(memories) : undefined, guesses };
}

function isSensorColumn(name: string, { fields }: Schema): boolean {
  const kind = fieldNamed(fields, name)?.shape.kind;
  // A name like "sensor_1" or "meter" may also stand above whole numbers that are readings.
  return (kind === 'text' && SENSOR_NAME.test(name)) || (kind === 'integer' && /(?:id|serial|channel)$/i.test(name));
}
