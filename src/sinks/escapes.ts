const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/**
 * Shows control characters, and those that reverse the direction of text, as escapes such as `\u001b`. Otherwise text
 * from an input file could redraw the user's terminal.
 */
export function escapeControls(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (it) => ESCAPES[it] ?? `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Wraps text in an ANSI style, such as 31 for red, if the screen shows colors. */
export function paint(text: string, code: number, { color }: { readonly color: boolean }): string {
  return color ? `\x1b[${code}m${text}\x1b[0m` : text;
}
