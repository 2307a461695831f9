// A source's schema: its columns, and the conventions that its files have shown. It is stored as JSON in the state.

import { usageError } from '../../errors.js';
import type { DeclaredColumn, ReadOptions } from '../../project/types.js';
import type { Database } from '../../store/database.js';
import { literal } from '../../store/quote.js';
import { SqlError } from '../../store/sql-error.js';
import { nameKey } from './column-names.js';
import type { DateOrder } from './dates.js';
import type { DecimalMark } from './numbers.js';
import { type Field, shapeOfType } from './shapes.js';

/** The `owner` of a column whose rows have all been withdrawn. The next values choose its type afresh. */
export const NO_OWNER = 0;

export interface SourceField extends Field {
  /**
   * The file generation that has this column, while it is the only one. If its rows are withdrawn, nothing depends on
   * the column's type any more. Undefined once several generations have had the column.
   */
  readonly owner?: number | undefined;
}

/** What a source has learnt from its files. */
export interface Schema {
  readonly fields: readonly SourceField[];
  /** The order of day and month, by column. It is 'mixed' once files have disagreed, so each must show its own. */
  readonly orders: Readonly<Record<string, DateOrder | 'mixed'>>;
  /** The decimal mark of the CSV files, by their delimiter. */
  readonly decimals: Readonly<Record<string, DecimalMark>>;
  /** The guesses that the user has been told of. */
  readonly reported: readonly string[];
  /** The source's files are plain text, with the one column `line`. */
  readonly isText: boolean;
  /**
   * A zone in a column's name applies to its times. A source from release 1 lacks this until its files are read again,
   * since its new rows would otherwise be hours apart from its old ones.
   */
  readonly usesZonesInNames?: boolean | undefined;
}

export const BLANK_SCHEMA: Schema = {
  fields: [],
  orders: {},
  decimals: {},
  reported: [],
  isText: false,
  usesZonesInNames: true,
};

/** What reading depends on besides the files. */
export interface Settings {
  readonly options: ReadOptions;
  readonly declared: readonly Field[];
  readonly timezone: string;
}

export function fieldNamed<F extends Field>(fields: readonly F[], name: string): F | undefined {
  const key = nameKey(name);
  return fields.find((field) => nameKey(field.name) === key);
}

/** The columns that files have had, in their order, and then the declared ones that none has had yet. */
export function allFields(schema: Schema, { declared }: Settings): Field[] {
  return [...schema.fields, ...declared.filter(({ name }) => !fieldNamed(schema.fields, name))];
}

/** Frees the columns that only these file generations had, when their rows are withdrawn. */
export function releaseColumns(schema: Schema, fileGenerations: ReadonlySet<number>): Schema {
  const isReleased = ({ owner }: SourceField): boolean => owner !== undefined && fileGenerations.has(owner);
  if (!schema.fields.some(isReleased)) return schema;
  return {
    ...schema,
    fields: schema.fields.map((field) => (isReleased(field) ? { ...field, owner: NO_OWNER } : field)),
  };
}

/** Checks the types and formats in the `columns` setting with DuckDB, and turns them into shapes. */
export async function resolveSettings(db: Database, options: ReadOptions, timezone: string): Promise<Settings> {
  const declared: Field[] = [];
  for (const column of options.columns) declared.push(await declare(db, column, timezone));
  return { options, declared, timezone };
}

async function declare(db: Database, { name, type, format, place }: DeclaredColumn, timezone: string): Promise<Field> {
  const refuse = (message: string, hint: string) => (error: unknown) => {
    throw error instanceof SqlError ? usageError(message, hint, place) : error;
  };
  const notAType = `"${type}" is not a type, for the column "${name}".`;
  const types = 'Give a DuckDB type, such as DOUBLE, BIGINT, VARCHAR, BOOLEAN, DATE or TIMESTAMP.';
  const [parsed, extra] = type.includes(';') ? [] : await db.parseTypes([type]).catch(refuse(notAType, types));
  if (!parsed || extra) throw usageError(notAType, types, place);
  if (format !== undefined) {
    if (!/^(DATE|TIME)/.test(parsed.toString())) {
      throw usageError(`"${name}" has a format, but is not a date or a time.`, 'Give it the type TIMESTAMP.', place);
    }
    const example = 'Use the codes of strptime, as in "%d/%m/%Y %H:%M".';
    const notAFormat = `"${format}" is not a time format.`;
    if (!format.includes('%')) throw usageError(notAFormat, example, place);
    await db.run(`SELECT try_strptime('', ${literal(format)})`).catch(refuse(notAFormat, example));
  }
  return { name, shape: shapeOfType(parsed, timezone, format) };
}
