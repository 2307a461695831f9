// The names of months and weekdays in the languages that loggers write. They come from `Intl`.

const LANGUAGES = 'de de-AT fr es nl it pt sv da nb pl cs ro hu tr ru uk id'.split(' ');
const ENGLISH = 'january february march april may june july august september october november december'.split(' ');
/** Short forms that are not the start of the month's name. */
const CONTRACTIONS = new Map([
  ['mrz', 3],
  ['maerz', 3],
  ['mrt', 3],
]);

let months: (readonly [name: string, month: number])[] | undefined;
let weekdays: string[] | undefined;

function withoutAccents(name: string): string {
  return name.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();
}

/** The name of each date's month or weekday in each language, with the number of its date, counted from 1. */
function namesOf(part: 'month' | 'weekday', dates: readonly number[]): (readonly [string, number])[] {
  return LANGUAGES.flatMap((language) => {
    // With a day, the month has the form that it takes in a date, such as "marca" and not "marzec".
    const format = new Intl.DateTimeFormat(language, { [part]: 'long', day: 'numeric', timeZone: 'UTC' });
    return dates.map((date, index) => {
      const name = format.formatToParts(date).find(({ type }) => type === part)?.value ?? '';
      return [withoutAccents(name), index + 1] as const;
    });
  });
}

/** The month from 1 to 12 whose name begins with these letters. It is 0 if there is none, or if several do. */
export function monthNamed(written = ''): number {
  const english = ENGLISH.findIndex((month) => month.startsWith(written.toLowerCase()));
  if (english >= 0) return english + 1;
  months ??= namesOf(
    'month',
    ENGLISH.map((_, month) => Date.UTC(2001, month, 1)),
  );
  const start = withoutAccents(written);
  const [month = 0, ...others] = months.filter(([name]) => name.startsWith(start)).map(([, number]) => number);
  return CONTRACTIONS.get(start) ?? (others.every((other) => other === month) ? month : 0);
}

/** Whether the name of a weekday begins with these letters, in a language other than English. */
export function isForeignWeekday(written: string): boolean {
  weekdays ??= namesOf(
    'weekday',
    [1, 2, 3, 4, 5, 6, 7].map((day) => Date.UTC(2001, 0, day)),
  ).map(([name]) => name);
  const start = withoutAccents(written);
  return weekdays.some((name) => name.startsWith(start));
}
