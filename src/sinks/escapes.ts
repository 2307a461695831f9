const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Control characters, and those that turn the text's direction, would let a file redraw the terminal. */
export function escapeControls(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (it) => ESCAPES[it] ?? `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function paint(text: string, code: number, { color }: { readonly color: boolean }): string {
  return color ? `\x1b[${code}m${text}\x1b[0m` : text;
}
