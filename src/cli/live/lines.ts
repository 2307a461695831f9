import { escapeControls, paint } from '../../sinks/escapes.js';
import { cut, startOf, widthOf } from '../../sinks/table.js';

export const STYLE = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 } as const;

export interface Canvas {
  readonly columns: number;
  readonly rows: number;
  readonly color: boolean;
}

/** A piece of a line, and its styles. */
export type Span = readonly [text: string, ...styles: number[]];

/** Joins pieces into a line that is no wider than the screen, and has no control characters from them. */
export function lineOf(canvas: Canvas, ...spans: readonly Span[]): string {
  let room = canvas.columns;
  let line = '';
  for (const [text, ...styles] of spans) {
    const shown = cut(escapeControls(text), room);
    room -= widthOf(shown);
    if (shown) line += styles.reduce((painted, style) => paint(painted, style, canvas), shown);
  }
  return line;
}

/** Breaks a text into at most `most` lines, at spaces where it can. All but the first line are indented. */
export function wrap(text: string, width: number, most: number): string[] {
  const lines: string[] = [];
  let rest = escapeControls(text.slice(0, 2 * width * most));
  while (lines.length < most - 1 && widthOf(rest) > width) {
    const fitting = startOf(rest, width);
    const space = rest.lastIndexOf(' ', fitting.length);
    const end = space > fitting.length / 2 ? space : fitting.length;
    lines.push(rest.slice(0, end));
    rest = `  ${rest.slice(end).trimStart()}`;
  }
  return [...lines, cut(rest, width)];
}
