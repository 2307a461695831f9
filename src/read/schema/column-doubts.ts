// Warns where a file's columns are read in a way that is allowed, but is likely to give the user wrong answers.

import { identifier, literal } from '../../store/quote.js';
import type { Doubt } from '../guess.js';
import { nameKey } from './column-names.js';
import type { ColumnSet } from './column-set.js';
import { isTimestamp, zoneOfSource } from './column-zone.js';
import { flaggedNumberDoubts } from './flagged-numbers.js';
import { offsetTwins } from './offset-twins.js';
import { fieldNamed, type Schema, type Settings } from './schema.js';

/** The schema before and after the batch that has the file. */
interface SchemaChange {
  readonly before: Schema;
  readonly after: Schema;
  readonly settings: Settings;
}

const DOT_OR_THOUSANDS = /^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$/;

export function columnDoubts(columnSet: ColumnSet, change: SchemaChange): Doubt[] {
  const doubts = [thousandsDoubt, otherOffsetDoubt, separateTimeDoubt, newNamesDoubt].map((find) =>
    find(columnSet, change),
  );
  return [...flaggedNumberDoubts(columnSet, change.before, change.after), ...doubts.filter((it) => it !== undefined)];
}

/** Semicolons usually come with decimal commas, so 1.002 between them may well be a thousand and two. */
function thousandsDoubt(
  { recordSet: { layout }, columns }: ColumnSet,
  { after, settings }: SchemaChange,
): Doubt | undefined {
  if (layout.format !== 'csv' || layout.delimiter !== ';' || settings.options.decimal || after.decimals[';'])
    return undefined;
  const column = columns.find(
    ({ name, values }) =>
      fieldNamed(after.fields, name)?.shape.kind !== 'text' &&
      values.some((value) => DOT_OR_THOUSANDS.test(`${value}`)),
  );
  if (!column) return undefined;
  return {
    message: `In "${column.name}", the dot of a number such as 1.002 is read as a decimal point, but it may mark thousands.`,
    hint: 'Set decimal: "," for the source if it marks thousands, or decimal: "." if it does not.',
  };
}

/** Exports of summer and of winter may have their offset in the name of the time, which makes two columns of it. */
function otherOffsetDoubt({ columns }: ColumnSet, { after }: SchemaChange): Doubt | undefined {
  const isInFile = ({ name }: { name: string }): boolean => columns.some((it) => nameKey(it.name) === nameKey(name));
  const times = after.fields.filter(({ shape }) => isTimestamp(shape));
  const twins = offsetTwins(times).find((group) => group.some(isInFile) && !group.every(isInFile));
  if (!twins) return undefined;
  const names = twins.map(({ name }) => identifier(name));
  return {
    message: `The times are in several columns, ${names.join(' and ')}, and each is NULL in the other files.`,
    hint: `In your queries, take coalesce(${names.join(', ')}) as the time.`,
  };
}

/** A date and a time of day take no zone, so their sum is in the project's zone and not in the source's. */
function separateTimeDoubt(_: ColumnSet, { after, settings }: SchemaChange): Doubt | undefined {
  const zone = zoneOfSource(settings);
  if (zone === settings.timezone || after.fields.some(({ shape }) => isTimestamp(shape))) return undefined;
  const date = after.fields.find(({ shape }) => shape.kind === 'moment');
  const time = after.fields.find(({ shape }) => shape.kind === 'time');
  if (!date || !time) return undefined;
  const sum = `${identifier(date.name)} + ${identifier(time.name)}`;
  return {
    message: `The source's timezone does not apply to ${sum}, because the date and the time of day are separate columns.`,
    hint: `In your queries, take timezone(${literal(zone)}, ${sum}) as the time.`,
  };
}

/** Release 1 may have missed a header that is found today. The rows of later files then go to other columns. */
function newNamesDoubt({ columns }: ColumnSet, { before, settings }: SchemaChange): Doubt | undefined {
  const isFromRelease1 = !before.usesZonesInNames && before.fields.length > 0;
  if (!isFromRelease1 || columns.length === 0 || columns.some(({ name }) => fieldNamed(before.fields, name)))
    return undefined;
  return {
    message:
      'This file shares no column with those that an older version of Freshet has read, so queries on them miss its rows.',
    hint: `If the files are of one kind, set timezone: ${zoneOfSource(settings)} for the source to have them all read again, and use the new names in your queries.`,
  };
}
