import { createHash } from 'node:crypto';
import type { Column } from '../../store/database.js';
import type { Formats } from '../formats.js';
import type { Result } from '../result.js';
import { IN_PLACE_OF_NUL, postgresType } from './column-types.js';

/** PostgreSQL cuts a longer name short, so two long names could become one. */
const LONGEST_NAME_BYTES = 63;
const DIGEST_LENGTH = 8;
const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];
const EXACT_NUMBER = /^(?:smallint|integer|bigint|numeric(?:\(\d+,(?<scale>\d+)\))?)$/;

/** A query's table, in PostgreSQL's names and types. The journal stores it, so it is part of the state format. */
export interface TableShape {
  readonly name: string;
  readonly columns: readonly Column[];
  /** The columns that identify a row. Empty if the result has no key, or has only one row. */
  readonly key: readonly string[];
  /** The zone of the result's timestamps that have none. In another zone, the same rows have other values. */
  readonly timezone: string;
}

export async function shapeOf(query: string, result: Result, formats: Formats): Promise<TableShape> {
  const names = columnNames(result.columns.map(({ name }) => name));
  const types = await formats.typesOf(result);
  return {
    name: fitName(query),
    columns: types.map((type, index) => ({ name: names[index] ?? '', type: postgresType(type) })),
    key: result.key?.flatMap((index) => names[index] ?? []) ?? [],
    timezone: formats.style.timezone,
  };
}

/** Whether the rows of a table of the shape `before` still mean the same once the table has been altered to `now`. */
export function onlyWidens(before: TableShape, now: TableShape): boolean {
  const holds = ({ name, type }: Column): boolean => {
    const next = now.columns.find((column) => column.name === name)?.type ?? '';
    return next === type || next === 'text' || keepsFraction(type, next);
  };
  return before.columns.every(holds) && JSON.stringify(before.key) === JSON.stringify(now.key);
}

/** Whether both are types of numbers, and a cast from the first to the second does not round 20.5 to 21, say. */
function keepsFraction(from: string, to: string): boolean {
  const exactFrom = EXACT_NUMBER.exec(from);
  if (to === 'double precision') return exactFrom !== null || from === 'real';
  const exactTo = EXACT_NUMBER.exec(to);
  if (!exactFrom || !exactTo) return false;
  return Number(exactTo.groups?.scale ?? 0) >= Number(exactFrom.groups?.scale ?? 0);
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, DIGEST_LENGTH);
}

/** A name that is too long ends in a digest of the whole name, so it does not depend on which other columns there are. */
export function fitName(given: string): string {
  const name = given.replaceAll('\0', IN_PLACE_OF_NUL) || '_';
  if (Buffer.byteLength(name) <= LONGEST_NAME_BYTES) return name;
  const room = new Uint8Array(LONGEST_NAME_BYTES - DIGEST_LENGTH - '_'.length);
  const { read } = new TextEncoder().encodeInto(name, room);
  return `${name.slice(0, read)}_${digestOf(name)}`;
}

/** A name that PostgreSQL or an earlier column has taken gets a number: `xmin` becomes `xmin_1`. */
function columnNames(given: readonly string[]): string[] {
  const fitted = given.map(fitName);
  const taken = new Set(SYSTEM_COLUMNS);
  return fitted.map((wanted) => {
    let name = wanted;
    for (let number = 1; taken.has(name) || (name !== wanted && fitted.includes(name)); number++)
      name = fitName(`${wanted}_${number}`);
    taken.add(name);
    return name;
  });
}
