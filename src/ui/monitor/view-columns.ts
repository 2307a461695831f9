import type { Result } from '../../sinks/result.js';
import { identifier, list } from '../../store/quote.js';
import type { ColumnView } from './views.js';

const NUMBER_TYPE = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\([\d, ]+\))$/;
const TIME_TYPE = /^(DATE|TIMESTAMP[\w ]*)$/;
const LABEL_TYPE = /^(VARCHAR|BOOLEAN|UUID|ENUM\(.*\))$/;

// These match a name in snake case, so `CustomerID` is tested as `customer_id`.
const IDENTIFIER_NAME = /(^|_)(id|nr|code|zip|postcode|serial|port|sku)$|_(no|number)$/;
/** `year`, `year(ts)` and `model_year` are years, but `sales_per_year` and `sales_last_year` are amounts. */
const YEAR_NAME = /^(iso)?year(\(.*\))?$|(?<!(^|_)(per|a|each|last|this|next|prev|previous))_year$/;
/** Numbers that lose their meaning if they are rounded or grouped, and that name nothing. */
const EXACT_NAME = /^(lat|latitude|lon|lng|longitude|ts|timestamp|epoch)$/;

/** A column of a result, and the part that it can play in a view. */
export interface ViewColumn extends ColumnView {
  readonly index: number;
  readonly type: string;
  /** The column in the SQL of the result's rows. */
  readonly sql: string;
  readonly role: 'time' | 'label' | 'measure' | 'other';
  readonly isKey: boolean;
}

export function viewColumnsOf({ columns, stored, key }: Pick<Result, 'columns' | 'stored' | 'key'>): ViewColumn[] {
  return columns.map(({ name, type }, index) => {
    const isKey = key?.includes(index) ?? false;
    return { name, type, index, isKey, sql: identifier(stored[index] ?? ''), ...classify(name, type, { isKey }) };
  });
}

function classify(name: string, type: string, { isKey }: { isKey: boolean }): Pick<ViewColumn, 'role' | 'format'> {
  if (TIME_TYPE.test(type)) return { role: 'time', format: 'time' };
  if (!NUMBER_TYPE.test(type)) return { role: isKey || LABEL_TYPE.test(type) ? 'label' : 'other', format: 'text' };
  const words = snakeCase(name);
  if (isKey || IDENTIFIER_NAME.test(words) || YEAR_NAME.test(words)) return { role: 'label', format: 'code' };
  return EXACT_NAME.test(words) ? { role: 'other', format: 'code' } : { role: 'measure', format: 'amount' };
}

export function snakeCase(name: string): string {
  return name
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replace(/[ .-]+/g, '_')
    .replaceAll('"', '')
    .toLowerCase();
}

export function columnViews(columns: readonly ViewColumn[]): ColumnView[] {
  return columns.map(({ name, format }) => ({ name, format }));
}

export function isFloat({ type }: ViewColumn): boolean {
  return type === 'DOUBLE' || type === 'FLOAT';
}

/** SQL for a value as a person would type it: a time in the project's zone, and a float without its binary noise. */
export function plainTextSql(column: ViewColumn): string {
  if (isFloat(column)) return `printf('%.${column.type === 'FLOAT' ? 7 : 15}g', ${column.sql})`;
  const isTimestamp = column.role === 'time' && column.type !== 'DATE';
  return isTimestamp ? `${column.sql}::TIMESTAMP::VARCHAR` : `${column.sql}::VARCHAR`;
}

/** SQL for the name of a series or a bar, such as `North · Fish`. */
export function nameSql(columns: readonly ViewColumn[]): string {
  const parts = columns.map((column) => `coalesce(${plainTextSql(column)}, 'NULL')`);
  return `left(concat_ws(' · ', ${list(parts, 'NULL')}), 200)`;
}

/** SQL for a time in milliseconds since 1970. A time with no zone is taken as one of `zone`, that of the session. */
export function epochSql({ sql, type }: ViewColumn, zone: string): string {
  if (type === 'TIMESTAMP WITH TIME ZONE') return `epoch_ms(${sql})::DOUBLE`;
  // Converting a zone is slow, and UTC needs none.
  return `epoch_ms(${sql}::TIMESTAMP${zone === 'UTC' ? '' : '::TIMESTAMPTZ'})::DOUBLE`;
}
