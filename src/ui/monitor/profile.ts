import type { Result } from '../../sinks/result.js';
import type { Database } from '../../store/database.js';
import { list } from '../../store/quote.js';
import { type ViewColumn, viewColumnsOf } from './view-columns.js';

/** Distinct values are counted in this many rows, so that choosing a view costs little however large the result is. */
const SAMPLE_ROWS = 5000;

/** The shape of a result, from which its view is chosen. */
export interface Profile {
  readonly columns: readonly ViewColumn[];
  readonly hasKey: boolean;
  /** The first column of its ORDER BY, if that is one of its columns. */
  readonly orderedBy: ViewColumn | undefined;
  /** The columns that say what a row is about, such as `room`. */
  readonly names: readonly ViewColumn[];
  /** The column for the axis of a line. */
  readonly time: ViewColumn | undefined;
  readonly rows: number;
  readonly sample: {
    readonly rows: number;
    /** How many different names it has, and how many different pairs of a name and a time. */
    readonly series: number;
    readonly points: number;
  };
}

export async function profileOf(db: Database, result: Result): Promise<Profile> {
  const columns = viewColumnsOf(result);
  const times = columns.filter(({ role }) => role === 'time');
  const time = times.find(({ isKey }) => isKey) ?? times[0];
  const labels = columns.filter(({ role, isKey }) => role === 'label' && (isKey || !result.key));
  const orderedBy = columns[result.stored.indexOf(result.order[0]?.column ?? '')];

  const profileWith = async (names: readonly ViewColumn[]): Promise<Profile> => {
    const name = list(
      '0',
      names.map(({ sql }) => sql),
    );
    const [rows, sampled, series, points] = await db.row<[number, number, number, number]>(`
      SELECT (SELECT count(*) FROM ${result.rows})::DOUBLE, count(*)::DOUBLE,
        count(DISTINCT hash(${name}))::DOUBLE, count(DISTINCT hash(${name}, ${time?.sql ?? 0}))::DOUBLE
      FROM (FROM ${result.rows} LIMIT ${SAMPLE_ROWS})`);
    const hasKey = result.key !== undefined;
    return { columns, hasKey, orderedBy, names, time, rows, sample: { rows: sampled, series, points } };
  };
  if (result.key || labels.length < 2) return profileWith(labels);

  // With no key, a second label joins the name only if the first leaves many rows alike. So `site, room` is one name,
  // but `room, status` is not.
  const byOne = await profileWith(labels.slice(0, 1));
  return byOne.sample.points >= 0.9 * byOne.sample.rows ? byOne : profileWith(labels.slice(0, 2));
}
