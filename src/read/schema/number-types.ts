// Which of DuckDB's number types can hold the values of which others.

/** The values of a type that is not a floating point: its lowest and highest whole numbers, and its decimals. */
export interface ExactRange {
  readonly min: bigint;
  readonly max: bigint;
  readonly scale: number;
}

const INTEGER_BITS: Readonly<Record<string, bigint>> = { TINYINT: 8n, SMALLINT: 16n, INTEGER: 32n, BIGINT: 64n };
const MAX_DECIMAL_DIGITS = 38;
/** A DOUBLE gives back any number of this many digits. */
const DOUBLE_DIGITS = 15;

export function rangeOf(type: string): ExactRange | undefined {
  const decimal = /^DECIMAL\((\d+),(\d+)\)$/.exec(type);
  if (decimal) {
    const scale = Number(decimal[2]);
    const max = 10n ** BigInt(Number(decimal[1]) - scale) - 1n;
    return { min: -max, max, scale };
  }
  const bits = INTEGER_BITS[type.replace(/^U/, '')];
  if (bits === undefined) return undefined;
  if (type.startsWith('U')) return { min: 0n, max: 2n ** bits - 1n, scale: 0 };
  return { min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n, scale: 0 };
}

export function isNumberType(type: string): boolean {
  return type === 'DOUBLE' || type === 'FLOAT' || rangeOf(type) !== undefined;
}

export function wholeDigitsOf({ max }: ExactRange): number {
  return max === 0n ? 0 : `${max}`.length;
}

/** Whether the type `wide` has every value of the type `narrow`. */
export function holdsAllOf(wide: string, narrow: string): boolean {
  const outer = rangeOf(wide);
  const inner = rangeOf(narrow);
  if (!inner) return wide === narrow || (wide === 'DOUBLE' && narrow === 'FLOAT');
  if (!outer) return wide === 'DOUBLE' && wholeDigitsOf(inner) + inner.scale <= DOUBLE_DIGITS;
  return outer.min <= inner.min && outer.max >= inner.max && outer.scale >= inner.scale;
}

/** Undefined if no DECIMAL has so many digits. */
export function decimalType(wholeDigits: number, scale: number): string | undefined {
  return wholeDigits + scale <= MAX_DECIMAL_DIGITS ? `DECIMAL(${wholeDigits + scale},${scale})` : undefined;
}

/** The narrowest type that has every value of two types, if both are integers or decimals and there is one. */
export function commonExactType(a: string, b: string): string | undefined {
  const first = rangeOf(a);
  const second = rangeOf(b);
  if (!first || !second) return undefined;
  const usual = [a, b, 'SMALLINT', 'INTEGER', 'BIGINT', 'DECIMAL(38,0)'];
  return (
    usual.find((type) => holdsAllOf(type, a) && holdsAllOf(type, b)) ??
    decimalType(Math.max(wholeDigitsOf(first), wholeDigitsOf(second)), Math.max(first.scale, second.scale))
  );
}
