// Finds what tells one sensor's rows from another's: a column, or else the preamble, the subfolder or the file's name.

import { literal } from '../../sql/text.js';
import { type EventTime, timePartsIn } from './find-time.js';
import { type Field, type Profile, wordsOf } from './profile.js';

export interface Key {
  readonly sql: string;
  /** The name that it gets in a result, unless it is a plain column. */
  readonly alias?: string | undefined;
  /** Where it comes from, in words for the user. */
  readonly origin: string;
}

const THINGS = 'sensor|device|station|stn|logger|room|host|machine|meter|location|site|node|customer|user|inverter';
/** A name that stands for one sensor or place, such as `room`, `device_id` or `Serial number`. */
const IDENTITY = new RegExp(`\\b(${THINGS}|serial|sn|s n|mac)( ?(id|name|no|nr|num|number|code))?$|^id$`);
/** A name that may stand for one, if its values differ. */
const LABEL = new RegExp(`${THINGS}|model|name|title|topic|\\bid$`);

const MONTH =
  /^(jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])(uary?|ruary?|ch|z|il|e|i|y|ust|tember|ober|ember)?$/i;
/** A date in a file's name, perhaps with a time of day. The group is the character before it. */
const DATE_IN_NAME = String.raw`(^|\D)20[0-3]\d[-_.]?[01]\d([-_.]?\d\d([-_T ]?\d\d[-_.:]?\d\d([-_.:]?\d\d)?Z?)?)?`;
const MAX_FILE_KEYS = 50;

export async function findKey(profile: Profile, time: EventTime | undefined): Promise<Key | undefined> {
  const parts = timePartsIn(profile.fields);
  const columns = profile.fields
    .filter((field) => !parts.includes(field))
    .filter((field) => field.filled * 2 > profile.rows && (field.type === 'VARCHAR' || isIdentifier(field)));
  const named = (pattern: RegExp): Field[] => columns.filter(({ name }) => pattern.test(wordsOf(name)));
  // A column with a new value in every row names the row, unless each row is the only one of its sensor so far.
  const repeats = ({ distinct, name }: Field): boolean =>
    distinct > 1 && (distinct * 2 <= profile.rows || (profile.rows <= 20 && new RegExp(THINGS).test(wordsOf(name))));
  const varying = [...named(IDENTITY), ...named(LABEL)].find(repeats) ?? (await columnOfSeries(profile, columns, time));
  if (varying) return ofColumn(varying);

  const files = (await profile.db.rows<[string]>(`SELECT DISTINCT _file FROM ${profile.from}`)).flat();
  const preamble = await preambleKeys(profile);
  const constant = named(IDENTITY).find(({ distinct }) => distinct === 1);
  return (
    preamble.find(({ distinct }) => distinct > 1) ??
    subfolderKey(files) ??
    (constant && ofColumn(constant)) ??
    preamble.find(({ isIdentity }) => isIdentity) ??
    (await fileNameKey(profile, time))
  );
}

/** Whether a column is a whole number that names something, such as `station` or `order_id`. */
export function isIdentifier({ name, type }: Field): boolean {
  return /INT/.test(type) && (IDENTITY.test(wordsOf(name)) || /\bid$/.test(wordsOf(name)));
}

function ofColumn({ sql, path }: Field): Key {
  return { sql, alias: path.length > 1 ? path.join('_') : undefined, origin: `the column ${path.join('.')}` };
}

/** A column of any name that tells apart the rows which have the same time. With no time, the one with fewest values. */
async function columnOfSeries(
  { db, from, rows }: Profile,
  columns: readonly Field[],
  time: EventTime | undefined,
): Promise<Field | undefined> {
  const groups = columns.filter(({ distinct }) => distinct > 1 && distinct * 2 <= rows);
  for (const column of groups.toSorted((a, b) => a.distinct - b.distinct)) {
    if (!time) return column;
    const pairs = await db.count(`(SELECT DISTINCT ${time.sql}, ${column.sql} FROM ${from})`);
    if (pairs >= time.distinct * 1.5) return column;
  }
  return undefined;
}

/** The lines that every file has above its header, and whose name says that they identify it. The best is first. */
async function preambleKeys({
  db,
  from,
  fields,
}: Profile): Promise<(Key & { distinct: number; isIdentity: boolean })[]> {
  if (fields.some(({ path }) => path[0]?.toLowerCase() === '_preamble')) return [];
  const lines = await db.rows<[string, number]>(`
    WITH files AS (SELECT any_value(_preamble) AS preamble FROM ${from} GROUP BY _file)
    SELECT line.key, count(DISTINCT line.value)::DOUBLE FROM (SELECT unnest(map_entries(preamble)) AS line FROM files)
    WHERE line.value <> '' GROUP BY ALL HAVING count(*) = (SELECT count(*) FROM files) ORDER BY ALL`);
  return lines
    .filter(([name]) => IDENTITY.test(wordsOf(name)) || LABEL.test(wordsOf(name)))
    .filter(([name]) => wordsOf(name).split(' ').length <= 3 && !/file|time|date/i.test(name))
    .map(([name, distinct]) => ({
      sql: `_preamble[${literal(name)}]`,
      alias: wordsOf(name).replaceAll(' ', '_'),
      origin: `the line "${name}" above each file's header`,
      distinct,
      isIdentity: IDENTITY.test(wordsOf(name)),
    }))
    .sort((a, b) => Number(b.isIdentity) - Number(a.isIdentity));
}

/** The levels of subfolders whose names differ and are not dates. An archive counts as a folder. */
function subfolderKey(files: readonly string[]): Key | undefined {
  const folders = files.map((file) => file.split('/').slice(0, -1));
  const archives = folders.flat().filter((name) => /\.zip$/i.test(name));
  const undatedArchives = new Set(archives.map((name) => name.replace(/\d/g, '')));
  const isDate = (name: string): boolean =>
    MONTH.test(name) ||
    (/\.zip$/i.test(name) && new RegExp(DATE_IN_NAME).test(name) && undatedArchives.size === 1) ||
    /^((year|month|day|date|dt|hour)=.*|\d\d?|(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?)?)$/.test(name);
  const parts: string[] = [];
  for (let level = 0; folders.length > 1 && folders.every((path) => path.length > level); level++) {
    const names = [...new Set(folders.map((path) => path[level] ?? ''))];
    if (names.length > 1 && !names.every(isDate)) parts.push(`split_part(_file, '/', ${level + 1})`);
  }
  if (parts.length === 0) return undefined;
  const sql = parts.length === 1 ? parts.join() : `concat_ws('/', ${parts.join(', ')})`;
  return { sql, alias: 'folder', origin: 'the subfolder' };
}

/** A file's name without its date, so that tomorrow's file of the same sensor has the same key. */
async function fileNameKey({ db, from }: Profile, time: EventTime | undefined): Promise<Key | undefined> {
  const stem = 'parse_filename(_file, true)';
  const without = (pattern: string, kept: string): string =>
    `trim(regexp_replace(${stem}, '${pattern}', '${kept}', 'g'), '-_. ')`;
  const exact = without(DATE_IN_NAME, '\\1');
  // The user reads this SQL, so a short pattern is written if it does the same to these names.
  const short = without(String.raw`20\d\d[-_\d]{4,}`, '');
  const [hasDates, isShortEnough] = await db.row<[boolean, boolean]>(
    `SELECT bool_or(regexp_matches(name, '${DATE_IN_NAME}')), bool_and(is_same)
    FROM (SELECT ${stem} AS name, ${short} = ${exact} AS is_same FROM (SELECT DISTINCT _file FROM ${from}))`,
  );
  const undated = isShortEnough ? short : exact;
  const sql = hasDates ? undated : stem;
  const seconds = time ? `epoch(freshet_time(${time.sql}))` : 'NULL::DOUBLE';
  const groups = await db.rows<[string, number, number]>(
    `SELECT ${sql}, min(${seconds}), max(${seconds}) FROM ${from} GROUP BY 1 ORDER BY 2`,
  );
  if (groups.length < 2 || groups.length > MAX_FILE_KEYS) return undefined;
  // Names such as log_1 and log_2, or jan and feb, are one sensor's, unless their files cover mostly the same time.
  const runSideBySide = groups
    .slice(1)
    .every(([, first, last], index) => (first + last) / 2 <= (groups[index]?.[2] ?? 0));
  const withoutNumbers = groups.map(([name]) =>
    name
      .split(/\P{L}+/u)
      .filter((word) => word && !MONTH.test(word))
      .join(),
  );
  const isKey = (time && runSideBySide) || new Set(withoutNumbers).size > 1;
  return isKey
    ? { sql, alias: 'file', origin: hasDates ? "the file's name without its date" : "the file's name" }
    : undefined;
}
