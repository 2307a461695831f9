import { describePlace, type Problem } from '../../errors.js';
import { type Canvas, lineOf, wrap } from './lines.js';

export interface LabelledProblem extends Problem {
  /** What goes before the message, such as `warning:`. */
  readonly label: string;
  readonly style: number;
}

/** As many problems as fit into `room` lines, each with its hint. The first is shortened if it must be. */
export function drawProblems(problems: readonly LabelledProblem[], room: number, canvas: Canvas): string[] {
  const lines: string[] = [];
  for (const [index, problem] of problems.entries()) {
    const isLast = index === problems.length - 1;
    // The last line is kept for the count of the rest, unless the first problem needs it.
    const free = room - lines.length - (isLast || (index === 0 && room <= 2) ? 0 : 1);
    const drawn = drawProblem(problem, index === 0 ? free : room, canvas);
    if (free > 0 && drawn.length <= free) {
      lines.push(...drawn);
      continue;
    }
    if (lines.length < room) lines.push(lineOf(canvas, [`… and ${problems.length - index} more`, problem.style]));
    break;
  }
  return lines;
}

function drawProblem({ label, style, place, message, hint }: LabelledProblem, most: number, canvas: Canvas): string[] {
  const where = place ? `${describePlace(place)}: ` : '';
  const hintLines = hint && most > 1 ? wrap(`  hint: ${hint}`, canvas.columns, Math.floor(most / 2)) : [];
  const [first = '', ...rest] = wrap(`${label} ${where}${message}`, canvas.columns, most - hintLines.length);
  return [lineOf(canvas, [first.slice(0, label.length), style], [first.slice(label.length)]), ...rest, ...hintLines];
}
