/** Something that is not known to mean the same on Spark. `word` is the word to point at in the query. */
export class Unsupported extends Error {
  constructor(
    what: string,
    readonly word = '',
  ) {
    super(what);
  }
}

/** An expression in Spark SQL, with the type that DuckDB gives it. */
export interface Value {
  readonly sql: string;
  readonly type: string;
  /** For a constant: its text, and the same in DuckDB's SQL. */
  readonly constant?: { readonly text: string | null; readonly sql: string };
  /** The fields of a row value such as `(a, b)`. */
  readonly fields?: readonly Value[];
}

const SIMPLE: Record<string, string> = {
  BOOLEAN: 'BOOLEAN',
  TINYINT: 'TINYINT',
  SMALLINT: 'SMALLINT',
  INTEGER: 'INT',
  BIGINT: 'BIGINT',
  HUGEINT: 'DECIMAL(38,0)',
  DOUBLE: 'DOUBLE',
  VARCHAR: 'STRING',
  DATE: 'DATE',
  TIMESTAMP: 'TIMESTAMP',
  NULL: 'STRING',
  '"NULL"': 'STRING',
};

export const isInteger = (type: string): boolean => /^((TINY|SMALL|BIG|HUGE)INT|INTEGER)$/.test(type);
export const isDecimal = (type: string): boolean => /^DECIMAL\(\d+,\d+\)$/.test(type);
export const isNumber = (type: string): boolean => isInteger(type) || isDecimal(type) || type === 'DOUBLE';
export const isTime = (type: string): boolean => type === 'DATE' || type === 'TIMESTAMP';
export const isScalar = (type: string): boolean => type in SIMPLE || isDecimal(type);

export function quoted(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function text(value: string): string {
  // Spark would fill in ${…} from its settings.
  return `'${value.replace(/[\\']/g, '\\$&').replaceAll('${', '\\u0024{')}'`;
}

export function sparkType(type: string): string {
  if (type.endsWith('[]')) return `ARRAY<${sparkType(type.slice(0, -2))}>`;
  if (type.startsWith('STRUCT('))
    return `STRUCT<${fieldsOf(type)
      .map(([name, inner]) => `${quoted(name)}: ${sparkType(inner)}`)
      .join(', ')}>`;
  const simple = isDecimal(type) ? type : SIMPLE[type];
  if (simple === undefined) throw new Unsupported(`the type ${type}`, type);
  return simple;
}

function fieldsOf(struct: string): [name: string, type: string][] {
  const entries = [''];
  let depth = 0;
  for (const token of struct.slice('STRUCT('.length, -1).match(/"(?:[^"]|"")*"|./gs) ?? []) {
    depth += Number(token === '(') - Number(token === ')');
    if (token === ',' && depth === 0) entries.push('');
    else entries[entries.length - 1] += token;
  }
  return entries.map((entry) => {
    const [, name = '', type = ''] = /^\s*("(?:[^"]|"")*"|\S+) (.*)$/s.exec(entry) ?? [];
    return [name.replace(/^"(.*)"$/s, (_, inner: string) => inner.replaceAll('""', '"')), type];
  });
}

/** Rounds as DuckDB does, on the binary value. Spark's own round() goes by the decimal digits. */
export function roundDouble(sql: string, digits: number): string {
  return digits === 0 ? `round(${sql})` : `(round(${sql} * 1E${digits}) / 1E${digits})`;
}

/** A cast that gives DuckDB's value. Where DuckDB fails, so does this, since Spark runs in ANSI mode. */
export function castSql({ sql, type: from }: Value, to: string): string {
  const cast = (inner: string): string => `CAST(${inner} AS ${sparkType(to)})`;
  // DuckDB spells one struct in several ways.
  if (from === to || (!isScalar(to) && /[(\]]/.test(from) && sparkType(from) === sparkType(to))) return sql;
  // Spark truncates in a cast, but DuckDB rounds: a DOUBLE half to even, and a DECIMAL half away from zero.
  if (isInteger(to) && from === 'DOUBLE') return cast(`rint(${sql})`);
  if (isInteger(to) && isDecimal(from)) return cast(`round(${sql})`);
  if (isDecimal(to) && from === 'DOUBLE') return cast(roundDouble(sql, Number(/,(\d+)/.exec(to)?.[1])));
  const agrees =
    /NULL/.test(from) ||
    ((isNumber(from) || from === 'BOOLEAN') && isNumber(to)) ||
    (isTime(from) && isTime(to)) ||
    (to === 'VARCHAR' && (isInteger(from) || ['BOOLEAN', 'DATE', 'TIMESTAMP'].includes(from))) ||
    (from === 'VARCHAR' && (to === 'DOUBLE' || isInteger(to)) && to !== 'HUGEINT');
  if (!agrees) throw new Unsupported(`a cast from ${from} to ${to}`, to.replace(/\(.*/, ''));
  return cast(sql);
}
