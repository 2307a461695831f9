import type { Environment } from './environment.js';
import type { BodyPart, BodyTemplate } from './types.js';

/** Matches `{{word}}`, which stands for the text `{word}` itself, and `{column}`. */
const PLACEHOLDER = /\{(\{[^{}"\n]+\})\}|\{([^{}"\n]+)\}/g;

/** Cuts a webhook's `body` into fixed text and columns. The value of a variable is fixed text, whatever it holds. */
export function parseBody(given: unknown, environment: Environment): BodyTemplate {
  const body = typeof given === 'string' ? (jsonIn(given) ?? given) : given;
  if (typeof body === 'string') return { isJson: false, parts: partsOfText(body, environment) };
  return { isJson: true, parts: partsOfJson(body, environment) };
}

/** A string that spells out a JSON object or list is taken as one, so that the values in it are escaped. */
function jsonIn(text: string): unknown {
  try {
    return /^\s*[{[]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

function partsOfText(text: string, environment: Environment): BodyPart[] {
  return environment.split(text).flatMap((piece) => (piece.isWritten ? splitAtColumns(piece.text) : piece.text));
}

function splitAtColumns(text: string): BodyPart[] {
  const parts: BodyPart[] = [];
  let end = 0;
  for (const { 0: placeholder, 1: literal, 2: column = '', index } of text.matchAll(PLACEHOLDER)) {
    parts.push(text.slice(end, index), literal ?? { column });
    end = index + placeholder.length;
  }
  return [...parts, text.slice(end)];
}

/** The fixed parts are JSON text, and each column stands within the quotes of a string. */
function partsOfJson(value: unknown, environment: Environment): BodyPart[] {
  const joined = (items: readonly BodyPart[][]): BodyPart[] =>
    items.flatMap((item, index) => (index === 0 ? item : [',', ...item]));
  if (typeof value === 'string') {
    const escaped = (part: BodyPart): BodyPart => (typeof part === 'string' ? JSON.stringify(part).slice(1, -1) : part);
    return ['"', ...partsOfText(value, environment).map(escaped), '"'];
  }
  if (Array.isArray(value)) return ['[', ...joined(value.map((item) => partsOfJson(item, environment))), ']'];
  if (typeof value !== 'object' || value === null) return [JSON.stringify(value) ?? 'null'];
  const members = Object.entries(value).map(([key, item]) => [
    `${JSON.stringify(key)}:`,
    ...partsOfJson(item, environment),
  ]);
  return ['{', ...joined(members), '}'];
}
