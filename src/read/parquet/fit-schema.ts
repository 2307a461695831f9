import type { Database } from '../../store/database.js';
import { list } from '../../store/quote.js';
import { nameKey } from '../schema/column-names.js';
import { type Zone, zoneOfColumn } from '../schema/column-zone.js';
import { fieldNamed, NO_OWNER, type Schema, type Settings, type SourceField } from '../schema/schema.js';
import { UNKNOWN } from '../schema/shapes.js';
import { fitColumn } from './fit-column.js';
import { askFiles, type FileColumn } from './parquet-files.js';

/** Files that have the same columns. */
export interface ParquetInput {
  readonly columns: readonly FileColumn[];
  /** A FROM clause for their rows, in which column N is called cN. */
  readonly from: string;
  /** Their file generation, if there is only one file. */
  readonly owner: number | undefined;
}

export interface FittedSchema {
  readonly fields: readonly SourceField[];
  /** The SQL for each column that the files have, by its `nameKey`. It is undefined for one that does not fit. */
  readonly values: ReadonlyMap<string, string | undefined>;
}

/** The source's columns once it has read these files. Values are looked at only where the types leave a doubt. */
export async function fitSchema(
  db: Database,
  input: ParquetInput,
  schema: Schema,
  settings: Settings,
): Promise<FittedSchema> {
  const answers = new Map<string, boolean>();
  // Fitting a column may need facts about its values, such as whether any has a fraction. Each round collects such
  // questions, and one query answers them all. The result is that of the first round with no open question.
  for (;;) {
    const questions = new Set<string>();
    const fitted = fitFields(input, schema, settings, (condition) => {
      if (!answers.has(condition)) questions.add(condition);
      return answers.get(condition) ?? false;
    });
    if (questions.size === 0) return fitted;
    const asked = [...questions];
    const [found = []] = await askFiles<(boolean | null)[]>(
      db,
      `SELECT ${list(asked.map((it) => `bool_or(${it})`))} FROM ${input.from}`,
    );
    for (const [index, condition] of asked.entries()) answers.set(condition, found[index] === true);
  }
}

function fitFields(
  input: ParquetInput,
  schema: Schema,
  settings: Settings,
  someRowHas: (condition: string) => boolean,
): FittedSchema {
  const fields = new Map(schema.fields.map((field) => [nameKey(field.name), field]));
  const values = new Map<string, string | undefined>();
  const zoneOf = (path: string): Zone => zoneOfColumn(path, schema, settings);
  for (const [index, column] of input.columns.entries()) {
    const key = nameKey(column.name);
    const { name, shape, owner } = fields.get(key) ?? {
      name: column.name,
      shape: UNKNOWN,
      ...fieldNamed(settings.declared, key),
      owner: NO_OWNER,
    };
    const before = owner === NO_OWNER && !shape.declared ? UNKNOWN : shape;
    const fitted = fitColumn(before, column.type, `c${index}`, { settings, path: name, lists: 0, zoneOf, someRowHas });
    values.set(key, fitted?.sql);
    const isOwn = owner === NO_OWNER || owner === input.owner;
    fields.set(key, { name, shape: fitted?.shape ?? shape, owner: isOwn ? input.owner : undefined });
  }
  return { fields: [...fields.values()], values };
}
