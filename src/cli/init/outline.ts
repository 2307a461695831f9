import { sameName } from '../../sql/text.js';
import type { Database } from '../../store/database.js';
import { findKey } from './find-key.js';
import { findMeasures } from './find-measures.js';
import { findTime } from './find-time.js';
import { type Profile, profileOf } from './profile.js';
import type { Outline } from './starter-queries.js';

/** Finds the time, the key and the measures of a source. `rows` is SQL for its rows, with the hidden columns. */
export async function outlineOf(
  db: Database,
  source: string,
  rows: string,
  names: readonly string[],
): Promise<Outline> {
  await db.run(`CREATE TEMP TABLE init_sample AS FROM ${rows}`);
  const profile = await profileOf(db, 'init_sample', names);
  const table = profile.quote(source);
  const plain = await outlineOver(profile, { table, withClause: '' });
  if (plain.measures.length > 0) return plain;

  // The measurements may be in a list of objects, as in {"device": "a", "readings": [{"temp": 20.5}]}.
  for (const path of profile.lists) {
    const item = freeName('item', names);
    const unnested = `unnest(${path.map(profile.quote).join('.')}) AS ${item}`;
    const inner = await profileOf(db, `(SELECT *, ${unnested} FROM init_sample)`, [...names, item]);
    const items = freeName('items', [source]);
    const own = path.length === 1 ? `* EXCLUDE (${profile.quote(path[0] ?? '')})` : '*';
    const withClause = `WITH ${items} AS (SELECT ${own}, ${unnested}, _file, _seq FROM ${table})\n`;
    const outline = await outlineOver(inner, { table: items, withClause });
    if (outline.measures.length > 0) return outline;
  }
  return plain;
}

/** Counts the rows that repeat a reading of another file, as when exports overlap. `outlineOf` must have run first. */
export async function countRepeats(db: Database, { withClause, time, key, measures }: Outline): Promise<number> {
  if (!time || measures.length === 0 || withClause !== '') return 0;
  const reading = [time, ...(key ? [key] : []), ...measures].map(({ sql }) => sql).join(', ');
  const inEachFile = await db.count(`(SELECT DISTINCT _file, ${reading} FROM init_sample)`);
  return inEachFile - (await db.count(`(SELECT DISTINCT ${reading} FROM init_sample)`));
}

async function outlineOver(profile: Profile, from: Pick<Outline, 'table' | 'withClause'>): Promise<Outline> {
  const time = await findTime(profile);
  const key = await findKey(profile, time);
  const columns = profile.fields.flatMap(({ path }) => path.slice(0, 1));
  const alias = key?.alias && profile.quote(freeName(key.alias, columns));
  return { ...from, time, key: key && { ...key, alias }, measures: findMeasures(profile) };
}

function freeName(wanted: string, taken: readonly string[]): string {
  return taken.some((name) => sameName(name, wanted)) ? freeName(`${wanted}_`, taken) : wanted;
}
