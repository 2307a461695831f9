// Has DuckDB write rows in the text format of PostgreSQL's COPY, so that they are sent without being looked at again.

import { WEIGHT } from '../../store/change.js';
import { identifier } from '../../store/quote.js';
import type { Delta, Result } from '../result.js';
import type { SinkContext } from '../sink.js';
import type { Payload } from '../spool.js';
import { spoolSelect } from '../spool-lines.js';
import { fieldSql } from './column-types.js';

export interface CopyLines {
  /** The lines of `changes` begin with one more field: how many copies of the row come or, if it is negative, go. */
  readonly kind: 'snapshot' | 'inserts' | 'changes';
  readonly payload: Payload;
}

export async function snapshotLines(context: SinkContext, result: Result): Promise<CopyLines> {
  const select = `SELECT ${await lineSql(context, result)} FROM ${result.rows}`;
  return { kind: 'snapshot', payload: await spoolSelect(context, select) };
}

/** The lines that turn the rows before a batch into those after it. The table's shape must not have changed. */
export async function deltaLines(context: SinkContext, result: Result, delta: Delta): Promise<CopyLines> {
  const weighted = async (of: Result, weight: string, rows = of.rows): Promise<string> =>
    `SELECT ${await lineSql(context, of)} AS line, ${weight} AS weight FROM ${rows}`;
  if ('previous' in delta) {
    const withdrawn = delta.previous ? `UNION ALL ${await weighted(delta.previous, '-1')}` : '';
    return { kind: 'changes', payload: await spoolSelect(context, net(`${await weighted(result, '1')} ${withdrawn}`)) };
  }
  const rows = await weighted(result, WEIGHT, delta.change.rows);
  if (delta.change.withdraws) return { kind: 'changes', payload: await spoolFewOrMany(context, net(rows)) };
  return { kind: 'inserts', payload: await spoolFewOrMany(context, `SELECT line FROM (${rows})`) };
}

/** Adds up the weights of equal lines, so that a row which is withdrawn and added again is not sent. */
function net(rows: string): string {
  return `SELECT concat(sum(weight), chr(9), line) FROM (${rows}) GROUP BY line HAVING sum(weight) <> 0`;
}

async function lineSql({ formats }: SinkContext, result: Result): Promise<string> {
  const style = { timezone: formats.style.timezone };
  const types = await formats.typesOf(result);
  const fields = types.map((type, index) => fieldSql(identifier(result.stored[index] ?? ''), type, style));
  return `concat(${fields.join(', chr(9), ')})`;
}

/** A few lines are fetched into memory, which is faster. Many are written to a file by DuckDB. */
async function spoolFewOrMany(context: SinkContext, select: string): Promise<Payload> {
  const few = await context.store.db.rowsInMemory<[string]>(select);
  if (!few) return spoolSelect(context, select);
  return context.spool.keepText(few.map(([line]) => `${line}\n`).join(''));
}
