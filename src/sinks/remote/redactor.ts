import { escapeControls } from '../escapes.js';

const HIDDEN = '***';
/** Shorter words, such as `api` or `com`, are too common to give anything away. */
const SHORTEST_WORD = 4;
const EXCERPT_LENGTH = 200;

/**
 * Takes secrets out of text that another program wrote. Such a program may quote only a part of a secret, such as the
 * path of a URL, and may escape its punctuation. So each word of a secret is hidden too, in upper or lower case.
 */
export class Redactor {
  private readonly pattern: RegExp | undefined;

  /** `wholeValues` are hidden only where they stand in full. */
  constructor(secrets: readonly string[], wholeValues: readonly string[] = []) {
    const words = secrets.flatMap((secret) => secret.split(/%[\dA-F]{2}|[^\p{L}\p{N}]/iu));
    const texts = [...secrets, ...wholeValues, ...words.filter((word) => word.length >= SHORTEST_WORD)];
    const longestFirst = [...new Set(texts)].filter((text) => text.length > 2).sort((a, b) => b.length - a.length);
    const choices = longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
    this.pattern = choices.length > 0 ? new RegExp(choices.join('|'), 'gi') : undefined;
  }

  redact(text: string): string {
    return this.pattern ? text.replace(this.pattern, HIDDEN) : text;
  }

  /** One short line for a message, from the start or the end of a text. It is cut only after the secrets are gone. */
  excerpt(text: string, side: 'start' | 'end'): string {
    const line = this.redact(text).replace(/\s+/g, ' ').trim();
    if (line.length <= EXCERPT_LENGTH) return escapeControls(line);
    const part = side === 'start' ? `${line.slice(0, EXCERPT_LENGTH)}…` : `…${line.slice(-EXCERPT_LENGTH)}`;
    // The cut may have parted a surrogate pair, which the round trip through UTF-8 mends.
    return escapeControls(Buffer.from(part).toString());
  }
}
