import type { Code, Span } from './code.js';
import { FOREIGN_SYNTAX } from './foreign-syntax.js';
import { findGroupWindow } from './group-windows.js';
import type { Finding } from './habit.js';
import { withoutBackticks } from './holes.js';
import { MISSING_FUNCTIONS } from './missing-functions.js';
import { OTHER_ARGUMENTS } from './other-arguments.js';
import { Pattern } from './pattern.js';

const PATTERNS = [
  ...FOREIGN_SYNTAX.map((habit) => new Pattern(habit, 'syntax')),
  ...MISSING_FUNCTIONS.map((habit) => new Pattern(habit, 'function')),
  ...OTHER_ARGUMENTS.map((habit) => new Pattern(habit, 'arguments')),
];

/** Finds the habits in a statement, and writes its parts in Freshet's form. */
export class Rewriter {
  /** In the order of the statement. Of those at one place, the likeliest comes first. */
  readonly findings: readonly Finding[];

  /** A call of a function that `isOwn` knows is no habit: the user may well have defined nvl(). */
  constructor(
    private readonly code: Code,
    isOwn: (name: string) => boolean,
  ) {
    this.findings = [...code.tokens.keys()].flatMap((index) => {
      const found = PATTERNS.flatMap((pattern) => pattern.findAt(code, index) ?? []);
      const isHabit = ({ kind }: Finding): boolean => kind === 'syntax' || !isOwn(code.word(index));
      return [findGroupWindow(code, index) ?? [], found.filter(isHabit)].flat();
    });
  }

  /** The habits inside the finding are rewritten too, so that the form works as it stands. */
  formOf(finding: Finding): string | undefined {
    return finding.form((span) => this.rewrite(span, finding));
  }

  /** A span on one line, with each habit that is surely one in Freshet's form. */
  rewrite({ from, to }: Span, outer?: Finding): string {
    const { code } = this;
    let text = '';
    let index = from;
    while (index < to) {
      const [inner] = this.findings
        .filter((it) => it.from === index && it.to <= to && !it.when && it !== outer)
        .sort((a, b) => b.to - a.to);
      const form = inner && this.formOf(inner);
      const written = withoutBackticks(code.tokens[index]?.text ?? '');
      if (!written.startsWith('#') || written === '#') text += code.gapBefore(index) + (form ?? written);
      index = inner && form !== undefined ? inner.to : index + 1;
    }
    return text.trim();
  }
}
