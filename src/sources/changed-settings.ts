import type { SourceRecord } from '../catalog/catalog.js';
import { usageError } from '../errors.js';
import type { SourceConfig } from '../project/types.js';
import { castSql } from '../read/schema/casts.js';
import { BLANK_SCHEMA, fieldNamed, type Schema, type Settings } from '../read/schema/schema.js';
import { storedType } from '../read/schema/shapes.js';
import type { Database } from '../store/database.js';
import { identifier } from '../store/quote.js';
import { NO_TYPE } from '../store/segments.js';

/** A source's settings for reading, as text that changes whenever they do. The state keeps it. */
export function describeSettings({ read }: SourceConfig): string {
  const columns = read.columns.map(({ name, type, format }) => [name, type.toUpperCase(), format]);
  const given = Object.entries({ ...read, columns }).filter(([, value]) => value !== undefined);
  return JSON.stringify(given.sort());
}

export interface SettingsChange {
  readonly config: SourceConfig;
  /** The source as it was under the old settings. */
  readonly record: SourceRecord;
  readonly settings: Settings;
  /** SQL for the rows that cannot be read again, because their files are gone. */
  readonly keptRows: string;
  readonly isHistoryWhole: boolean;
}

/**
 * The schema to go on with after a source's settings have changed. The files that are still there are read again.
 * The rows of the others must fit the new types as they stand, or the change is refused.
 */
export async function schemaAfterChange(db: Database, change: SettingsChange): Promise<Schema> {
  const { config, record, settings, keptRows, isHistoryWhole } = change;
  if (isHistoryWhole && (await db.count(`(FROM ${keptRows} LIMIT 1)`)) === 0) return BLANK_SCHEMA;
  for (const { name, type: old } of record.columns) {
    const shape = fieldNamed(settings.declared, name)?.shape;
    const type = shape && storedType(shape, settings.timezone);
    if (!type || type === old || old === NO_TYPE || type === 'VARCHAR') continue;
    const value = identifier(name);
    const isNumber = /INT|DOUBLE|FLOAT|DECIMAL/.test(type) && !type.startsWith('INTERVAL');
    const fits =
      old === 'VARCHAR'
        ? `${isNumber} AND (${castSql({ kind: 'cast', type }, value)}) IS NOT NULL`
        : `TRY_CAST(TRY_CAST(${value} AS ${type}) AS ${old}) = ${value}`;
    const [misfit] = await db.rows<[string, string]>(
      `SELECT ${value}::VARCHAR, _file FROM ${keptRows} WHERE ${value} IS NOT NULL AND (${fits}) IS NOT TRUE LIMIT 1`,
    );
    if (!misfit) continue;
    throw usageError(
      `"${name}" cannot become ${type}: history has the value ${misfit[0]} from ${misfit[1]}, which is no longer there to be read again.`,
      `Leave it as ${old} and cast it in the queries, or start with a new state folder.`,
      config.read.columns.find((column) => column.name.toLowerCase() === name.toLowerCase())?.place,
    );
  }
  const fields = record.schema.fields.map(({ name, shape }) => ({
    name,
    shape: fieldNamed(settings.declared, name)?.shape ?? { ...shape, declared: undefined },
  }));
  return { ...BLANK_SCHEMA, fields, isText: record.schema.isText };
}
