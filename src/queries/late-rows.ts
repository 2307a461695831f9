import { LATE_END, LATE_START, type LateRows } from '../operators/operator.js';
import { timeFrom } from '../operators/window-times.js';
import { plainResult, type Result } from '../sinks/result.js';
import { fold, identifier, identifiers, list, literal, NO_TYPE } from '../sql/text.js';
import { POSITION, WEIGHT } from '../store/change.js';
import type { Column, Database } from '../store/database.js';

/** The fields that the late file adds to a row's own. */
const ADDED = ['window_start', 'window_end', '_op', '_batch'];

/** Logs late rows in the state, so that `verify` can leave out the same rows when it runs the query afresh. */
export async function logLateRows(db: Database, query: string, { windowId, columns, rows }: LateRows): Promise<void> {
  const row = `to_json(struct_pack(${list(identifiers(columns))}))`;
  await db.run(
    `INSERT INTO freshet_late SELECT ${literal(query)}, '${windowId}', ${row}, epoch_us(${LATE_START}), epoch_us(${LATE_END}), ${WEIGHT} FROM ${rows}`,
  );
}

export async function forgetLateRows(db: Database, query: string): Promise<void> {
  await db.run(`DELETE FROM freshet_late WHERE query = ${literal(query)}`);
}

/** The logged rows of one window function that were added too late (1) or withdrawn too late (-1), with LATE_START and LATE_END. */
export function loggedLateRows(query: string, windowId: string, columns: readonly Column[], weight: 1 | -1): string {
  const structure = JSON.stringify(
    Object.fromEntries(columns.map(({ name, type }) => [name, type === NO_TYPE ? 'VARCHAR' : type])),
  );
  const values = columns.map(
    ({ name, type }) =>
      `${type === NO_TYPE ? 'NULL' : `struct_extract(fields, ${literal(name)})`} AS ${identifier(name)}`,
  );
  return `(SELECT ${list(values, `${timeFrom('began')} AS ${LATE_START}`, `${timeFrom('ended')} AS ${LATE_END}`)} FROM (
    SELECT from_json(fields, ${literal(structure)}) AS fields, began, ended FROM freshet_late
    WHERE query = ${literal(query)} AND site = '${windowId}' AND weight = ${weight}))`;
}

/** Late rows as the late file has them: each with its file, if it has one, and the window that it missed. */
export async function asResult(db: Database, { columns: own, rows }: LateRows, batch: number): Promise<Result> {
  const named = own.map(
    ({ name }) => `${identifier(name)} AS ${identifier(ADDED.includes(fold(name)) ? `${name}_1` : name)}`,
  );
  const added = [
    `${LATE_START} AS window_start`,
    `${LATE_END} AS window_end`,
    `if(${WEIGHT} > 0, 'insert', 'delete') AS _op`,
    `${batch} AS _batch`,
  ];
  const select = `SELECT ${list(named, added, `rowid AS ${POSITION}`)} FROM ${rows}`;
  const columns = (await db.describe(select)).slice(0, -1);
  return plainResult(columns, `(${select})`);
}
