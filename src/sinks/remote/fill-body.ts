import { suggest, usageError } from '../../errors.js';
import type { BodyTemplate, NamedSink } from '../../project/types.js';
import { fieldsOf } from './change-lines.js';
import type { Message } from './remote-sink.js';

const EXTRA_FIELDS = ['_op', '_alert', '_query', '_batch'];

/** Like SQL, a body may spell a column in any case. */
function findName(column: string, names: readonly string[]): string | undefined {
  return names.find((name) => name === column) ?? names.find((name) => name.toLowerCase() === column.toLowerCase());
}

export function checkBody(sink: NamedSink, body: BodyTemplate, query: string, columns: readonly string[]): void {
  const names = [...columns, ...EXTRA_FIELDS];
  for (const part of body.parts) {
    if (typeof part === 'string' || findName(part.column, names) !== undefined) continue;
    throw usageError(
      `The body of the sink ${sink.name} has {${part.column}}, but the query ${query} has no such column.`,
      `${suggest(part.column, names, 'columns')} Every query that uses this sink needs the column, so select it in ${query}, or give that query a sink of its own. For the braces themselves, write {{${part.column}}}.`,
      sink.place,
    );
  }
}

/**
 * The body for a message of one line. A value is put in once, and is never searched for placeholders itself. NULL gives
 * no text, and so does a column that the row lacks. `showTime` rewrites a timestamp, which comes in UTC.
 */
export function fillBody(body: BodyTemplate, message: Message, showTime: (utc: string) => string): string {
  const { lines, query, target } = message;
  const fields = fieldsOf(lines.read(0, lines.length).toString()).set('_query', JSON.stringify(query));
  if (!fields.has('_alert')) fields.set('_alert', fields.get('_op') === '"delete"' ? '"resolved"' : '"firing"');
  const textOf = (column: string): string => {
    const name = findName(column, [...fields.keys()]) ?? column;
    const json = fields.get(name) ?? 'null';
    if (!json.startsWith('"')) return json === 'null' ? '' : json;
    const text = JSON.parse(json) as string;
    return target.times.includes(name) ? showTime(text) : text;
  };
  const filled = body.parts.map((part) => {
    if (typeof part === 'string') return part;
    return body.isJson ? JSON.stringify(textOf(part.column)).slice(1, -1) : textOf(part.column);
  });
  return filled.join('');
}

/** Gives a function that writes a time as `2026-01-15 11:00:00`. A time in UTC keeps its `Z`, so that nobody takes it for local. */
export function timesIn(timeZone: string): (utc: string) => string {
  if (timeZone === 'UTC') return (utc) => utc;
  // Swedish writes dates in the order of ISO 8601.
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (utc) => (Number.isNaN(Date.parse(utc)) ? utc : format.format(Date.parse(utc)));
}
