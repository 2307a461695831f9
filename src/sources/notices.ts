// What the user is told about the files of a source.

import { type Notice, plural } from '../errors.js';
import type { StopReason } from '../read/cursor.js';
import type { Reject } from '../read/rejects.js';
import type { Schema } from '../read/schema/schema.js';
import type { Column } from '../store/database.js';
import { NO_TYPE } from '../store/segments.js';
import { rejectHint } from './reject-hint.js';

const COLUMNS_NAMED = 40;

/** Names the columns that are new or have a new type. Those that the user has declared are no news. */
export function columnNotice(
  source: string,
  before: readonly Column[],
  after: readonly Column[],
  isDeclared: (name: string) => boolean,
): Notice[] {
  const types = new Map(before.map(({ name, type }) => [name, type]));
  const changed = after.filter(({ name, type }) => types.get(name) !== type && !isDeclared(name));
  if (changed.length === 0) return [];
  const described = changed
    .slice(0, COLUMNS_NAMED)
    .map(({ name, type }) => `${name} ${type === NO_TYPE ? '(empty so far)' : type}`);
  const more = changed.length > COLUMNS_NAMED ? ` and ${changed.length - COLUMNS_NAMED} more` : '';
  return [
    {
      level: 'note',
      message: `${source} ${before.length > 0 ? 'now has' : 'has'} ${described.join(', ')}${more} ("columns" sets types).`,
    },
  ];
}

/** `whyNotWhole` is the reason why the source's history is not whole, if it is not. */
export function changedSettingsNotice(source: string, whyNotWhole: string | undefined): Notice {
  const changed = `The settings of ${source} have changed`;
  if (whyNotWhole === undefined) return { level: 'note', message: `${changed}, so its files are read again.` };
  const message = `${changed}. They hold for what is read from now on: ${whyNotWhole}, so files cannot be read again.`;
  return { level: 'warning', message };
}

export function shortRowsNotice(file: string): Notice {
  return {
    level: 'warning',
    place: { file },
    message: 'Some rows have fewer fields than the header. The rest are NULL.',
    hint: 'If the missing values are not the last ones of their rows, mend the file, and it is read again.',
  };
}

export function leftLineNotice(file: string, line: number | undefined): Notice {
  return {
    level: 'note',
    place: { file, line },
    message: 'Its last line has no newline and may still be being written, so it is left for a later run.',
    hint: 'It is read once it has its newline, or the file has rested for the time that "settle" gives.',
  };
}

export function waitingLineNotice(file: string): Notice {
  return {
    level: 'note',
    place: { file },
    message: 'Its last line has no newline and may still be being written, so it is not read yet.',
    hint: 'It is read once it has its newline, or has rested for the time that "settle" gives. This is said once for each file.',
  };
}

/** `fate` says what was done to the file, such as "replaced". */
export function lostLineNotice(place: NonNullable<Notice['place']>, text: string, fate: string): Notice {
  return {
    level: 'warning',
    place,
    message: `The file was ${fate} while its last line waited for a newline, so this line was not read: ${JSON.stringify(text)}`,
    hint: 'If the line is whole, deliver it again. Have the writer end its last line, or give the source a shorter "settle".',
  };
}

export function stoppedFileNotice(file: string, { kind, message, hint, line }: StopReason): Notice {
  return {
    level: 'warning',
    kind: 'unread-file',
    place: { file, line },
    message: kind === 'held' ? `The file is held. ${message}` : message,
    hint,
  };
}

/** One warning for all that a batch rejects from a source. `paths` says how to refer to each file. */
export function rejectsNotice(
  rejects: readonly Reject[],
  paths: ReadonlyMap<string, string>,
  rejectsFile: string | undefined,
): Notice[] {
  const [first] = rejects;
  if (!first) return [];
  const files = new Set(rejects.map(({ file }) => file)).size;
  const count = `${plural(rejects.length, 'record')} rejected${files > 1 ? ` in ${files} files` : ''}`;
  const message = `${count}${rejects.length > 1 ? ', first this one' : ''}: ${first.reason}`;
  const hint = `${rejectsFile ? `See ${rejectsFile}.` : 'Give --out to have them written down.'} ${rejectHint(rejects)}`;
  const place = { file: paths.get(first.file) ?? first.file, line: first.line };
  return [{ level: 'warning', kind: 'reject', place, message, hint }];
}

export function strictProblem(reject: Reject, path: string): Notice {
  const hint = `Nothing of its batch is committed, because of --strict. ${rejectHint([reject])}`;
  return {
    level: 'warning',
    place: { file: path, line: reject.line },
    message: `A record is rejected: ${reject.reason}`,
    hint,
  };
}

const ORDER_NAMES = { dmy: 'the day first', mdy: 'the month first', ymd: 'the year first' };

/** Says what a batch has shown of the order of day and month, and of the decimal mark. */
export function conventionNotices(source: string, before: Schema, after: Schema): Notice[] {
  const orders = Object.entries(after.orders).filter(([column, order]) => before.orders[column] !== order);
  const commas = Object.entries(after.decimals).some(
    ([delimiter, mark]) => mark === ',' && before.decimals[delimiter] !== mark,
  );
  return [
    ...orders.map(([column, order]): Notice => {
      if (order !== 'mixed')
        return {
          level: 'note',
          message: `Guessed that "${column}" in ${source} has ${ORDER_NAMES[order]} ("format" under "columns").`,
        };
      const message = `The files of ${source} disagree on the order of day and month in "${column}". From now on, one that does not show its own is held.`;
      return {
        level: 'warning',
        message,
        hint: 'Check the files read so far, and give each kind a source with its "format".',
      };
    }),
    ...(commas ? [{ level: 'note', message: `Guessed that ${source} has decimal commas ("decimal").` } as const] : []),
  ];
}

export function keptOldRowsNotice(source: string, files: readonly string[]): Notice {
  const which = files.length > 0 ? `${files.slice(0, 5).join(', ')} changed` : 'a file was deleted';
  const message = `In ${source}, ${which}, but the old rows cannot be withdrawn, because "retain" has dropped rows that this takes. They still count, as do the new ones.`;
  return { level: 'warning', message, hint: 'Give "retain" more time than corrections take to come.' };
}
