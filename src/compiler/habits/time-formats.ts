/** The letters of Java's formats, which Spark and Flink use. */
const JAVA = pairs(`yyyy=%Y YYYY=%Y y=%Y yy=%y MMMM=%B MMM=%b MM=%m M=%-m dd=%d d=%-d DDD=%j D=%-j EEEE=%A EEE=%a EE=%a
  E=%a HH=%H H=%-H hh=%I h=%-I mm=%M m=%-M ss=%S s=%-S SSS=%g SSSSSS=%f a=%p`);

/** DuckDB reads an offset in any of these forms, but writes it in a form of its own. */
const JAVA_OFFSETS = pairs('X=%z XX=%z XXX=%z xxx=%z Z=%z');

const MYSQL = new Map([
  ...pairs(`%Y=%Y %y=%y %M=%B %b=%b %m=%m %c=%-m %d=%d %e=%-d %j=%j %W=%A %a=%a %w=%w %U=%U %v=%V %x=%G %H=%H %k=%-H
    %h=%I %I=%I %l=%-I %i=%M %s=%S %S=%S %f=%f %p=%p %T=%H:%M:%S %%=%%`),
  ['%r', '%I:%M:%S %p'],
]);

export const FORMAT_ADVICE = `A format is written with % codes here, as in '%Y-%m-%d %H:%M:%S'.`;

/** A format of Java or MySQL as strftime and strptime take it. Undefined if one of its parts has no counterpart. */
export function toStrftime(format: string, use: 'writing' | 'reading'): string | undefined {
  const isMySql = format.includes('%');
  const parts = format.match(isMySql ? /%.?|[^%]+/gs : /'[^']*'|([A-Za-z])\1*|./gs) ?? [];
  const translated = parts.map((part) => {
    if (isMySql) return part.startsWith('%') ? MYSQL.get(part) : part;
    if (part.startsWith("'")) return part.slice(1, -1) || "'";
    if (!/^[A-Za-z[\]]/.test(part)) return part;
    return JAVA.get(part) ?? (use === 'reading' ? JAVA_OFFSETS.get(part) : undefined);
  });
  return translated.includes(undefined) ? undefined : translated.join('');
}

function pairs(text: string): Map<string, string> {
  return new Map(text.split(/\s+/).map((pair) => pair.split('=') as [string, string]));
}
