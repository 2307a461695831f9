const DURATION_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

const SIZE_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^mb?$/, 1e6],
  [/^gb?$/, 1e9],
  [/^tb?$/, 1e12],
  [/^mib$/, 2 ** 20],
  [/^gib$/, 2 ** 30],
];

export const DURATION_HINT = 'Write a number and a unit, such as 500ms, 10s or "5 minutes".';

function parseQuantity(text: string, units: readonly (readonly [RegExp, number])[]): number | undefined {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*([a-z]+)$/.exec(text.trim().toLowerCase()) ?? [];
  const factor = units.find(([pattern]) => pattern.test(unit ?? ''))?.[1];
  return factor === undefined ? undefined : Math.round(Number(amount) * factor);
}

/** Turns text such as "5 minutes" into milliseconds. It returns undefined if the text is not a duration. */
export function parseDuration(text: string): number | undefined {
  return parseQuantity(text, DURATION_UNITS);
}

/** Turns text such as "500MB" into bytes. It returns undefined if the text is not a size. */
export function parseSize(text: string): number | undefined {
  return parseQuantity(text, SIZE_UNITS);
}
