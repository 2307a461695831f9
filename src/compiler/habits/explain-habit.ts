// The way into this folder. It is imported only after a statement has been refused, so it cannot change what runs.

import { type Problem, placeAt } from '../../errors.js';
import { missingColumn, missingFunction, type Origin } from '../sql-problems.js';
import { Code } from './code.js';
import type { Finding } from './habit.js';
import { MISSING_FUNCTIONS, NO_COUNTERPART } from './missing-functions.js';
import { type Answer, explainDoubleQuotes, explainMarks } from './quoting.js';
import { Rewriter } from './rewriter.js';
import { explainSlip } from './slips.js';
import { explainStatement } from './statements.js';

/** Why a statement was refused. */
export interface Refusal {
  /** DuckDB's class of error and its message. */
  readonly error: { readonly kind: string; readonly message: string };
  /** What the user is told if no habit is the cause. */
  readonly problem: Problem;
  /** The columns of the relations that the statement reads, as far as they are known. */
  readonly columns: readonly string[];
  /** Whether the user has defined a function of this name. */
  isOwn(name: string): boolean;
}

/** The function that an error is about, in its first group. */
const NAMES_FUNCTION = [
  /argument types '(\w+)\(/,
  /^Macro '?(\w+)\(/,
  /Function "?(\w+)"? is a table/i,
  /(?:with name|parameters for function) (\w+)/,
];
/** The unit, format or other text that an error is about, in its first group. */
const QUOTES_TEXT = [/specifier "?(.+?)(?:"|: )/, /string '(.+)' to DOUBLE/];
const QUOTED_LENGTH = 60;

/** A better account of a refusal, if its cause is a habit from Spark, Flink or MySQL, or a common slip. */
export function explainHabit(origin: Origin, refusal: Refusal): Problem | undefined {
  const { file, statement } = origin;
  const code = new Code(statement);
  const rewriter = new Rewriter(code, refusal.isOwn);
  const at = code.indexAt(offsetOf(refusal.problem, file.text));
  const aboutStatement = explainStatement(code, rewriter);
  const answer = aboutStatement ? { ...aboutStatement, at: 0 } : answerFor(code, rewriter, refusal, at);
  if (!answer) return undefined;
  const start = code.tokens[answer.at]?.start;
  // An error while a query runs has no position, so the place stays as it is unless a habit has been found.
  const keepsPlace = start === undefined || (answer.at === at && !aboutStatement);
  const place = keepsPlace ? refusal.problem.place : placeAt(file.file, file.text, start);
  return { message: answer.message, hint: answer.hint, place };
}

function answerFor(code: Code, rewriter: Rewriter, refusal: Refusal, at: number): Answer | undefined {
  const { error, problem } = refusal;
  const fitting = rewriter.findings.filter((finding) => isCause(code, finding, refusal, at));
  // A call such as date_trunc('day', t) fits a pattern although it is right, and then its form is what the user wrote.
  const isRight = (finding: Finding): boolean =>
    finding.when !== undefined && withoutSpaces(rewriter.formOf(finding)) === withoutSpaces(code.written(finding));
  const rightAnchors = fitting.filter(isRight).map(({ anchor }) => anchor);
  const causes = fitting.filter(({ anchor }) => !rightAnchors.includes(anchor));
  // Where the parser has stopped, the outermost habit is the one to explain: the whole window, and not its `window.start`.
  const nearest = (error.kind !== 'Parser' && causes.find(({ anchor }) => anchor === at)) || causes[0];
  if (nearest) {
    const cause = (error.kind === 'Parser' && callAround(rewriter, nearest)) || nearest;
    const form = rewriter.formOf(cause);
    const hint = [cause.note, form && `Write instead: ${form}`].filter(Boolean).join(' ');
    return { at: cause.anchor, message: messageFor(code, cause, refusal), hint };
  }
  const aboutMarks = explainMarks(code, error.kind === 'Parser' ? at : Infinity);
  if (aboutMarks) return aboutMarks;
  if (/zero-length delimited identifier/.test(error.message))
    return { at, message: 'Double quotes name a column, and a text takes single quotes.', hint: `Write instead: ''` };
  const cure = explainSlip({ code, at, message: error.message, columns: refusal.columns });
  if (cure) return { at, message: problem.message, ...cure };
  const column = missingColumn(error);
  if (column !== undefined) return explainDoubleQuotes(code, column, problem.hint);
  const hint = adviceOnFunction(missingFunction(error) ?? '');
  return hint === undefined ? undefined : { at, message: problem.message, hint };
}

function withoutSpaces(sql = ''): string {
  return sql.replace(/\s/g, '').toLowerCase();
}

/** The foreign call that a habit stands in, as in size(array(1, 2)). One hint can then mend both. */
function callAround({ findings }: Rewriter, inner: Finding): Finding | undefined {
  return findings.find(({ kind, when, from, to }) => kind !== 'syntax' && !when && from < inner.from && to > inner.to);
}

function isCause(code: Code, finding: Finding, { error }: Refusal, at: number): boolean {
  const { kind, marks, when, from, to } = finding;
  if (when && !when.test(error.message)) return false;
  // The parser often takes a foreign word for an alias, and stops only at the token after it.
  const stopsParser = marks.includes(at) || marks.includes(at - 1);
  if (/syntax error/.test(error.message)) {
    const isInside = at > from && at < to;
    if (kind === 'syntax') return when ? isInside : stopsParser;
    // Some functions bring syntax of their own, as struct(x AS y) does.
    return kind === 'function' && isInside && [at - 1, at].some((it) => /^(as|(un)?signed)$/.test(code.word(it)));
  }
  if (when) return !isAboutSomethingElse(code, finding, error, at);
  const name = NAMES_FUNCTION.map((pattern) => pattern.exec(error.message)?.[1]).find(Boolean);
  if (name === undefined) return kind === 'syntax' && error.kind === 'Parser' && stopsParser;
  return marks.some((mark) => code.word(mark) === name.toLowerCase() && code.word(mark + 1) === '(');
}

/** An error may fit a finding's `when` and yet come from another part of the statement. */
function isAboutSomethingElse(code: Code, finding: Finding, error: Refusal['error'], at: number): boolean {
  const isAtFinding = at >= finding.from && at < finding.to;
  if (missingColumn(error) !== undefined) return !isAtFinding || !isOwnWord(code, finding, at);
  const text = QUOTES_TEXT.map((pattern) => pattern.exec(error.message)?.[1]).find(Boolean);
  if (text !== undefined) return !withoutSpaces(code.written(finding)).includes(withoutSpaces(text));
  // `t + 1` gives the same error as date_add(t, 1), but DuckDB then points at the operator.
  return !isAtFinding && code.word(at) === '+';
}

/** Whether a word that DuckDB took for a column belongs to the habit, as the unit in datediff(day, a, b) does. */
function isOwnWord(code: Code, { marks }: Finding, at: number): boolean {
  return marks.includes(at) || /^(micro|milli)?(second|minute|hour|day|week|month|quarter|year)s?$/.test(code.word(at));
}

function messageFor(code: Code, { kind, anchor, from, to, when }: Finding, { error, problem }: Refusal): string {
  const name = code.word(anchor);
  if (kind === 'function') return `There is no function ${name}().`;
  if (kind === 'arguments') return `${name}() does not take these arguments in Freshet.`;
  if (when && missingColumn(error) !== undefined) return problem.message;
  const isWholeSelect = code.word(from) === 'select' && anchor > from;
  const written = code.written(isWholeSelect ? { from: anchor, to: code.after(anchor + 1) } : { from, to });
  const quoted = written.length > QUOTED_LENGTH ? `${written.slice(0, QUOTED_LENGTH)}…` : written;
  return `Freshet’s SQL does not have the form ${quoted}.`;
}

/** For a known function whose arguments fit no pattern. Any answer is better than a name that only looks alike. */
function adviceOnFunction(name: string): string | undefined {
  const habit = MISSING_FUNCTIONS.find(([pattern]) => pattern.split('(', 1)[0]?.split('|').includes(name));
  if (habit?.[1]) {
    const plain = (text: string): string => text.replace(/\{(\w+)(:\w+)?\}/g, '$1');
    return `${plain(habit[0].replace(/^[^(]*/, name))} is written ${plain(habit[1])} here.`;
  }
  if (!habit && !NO_COUNTERPART.includes(name)) return undefined;
  return 'DuckDB, whose SQL this is, has nothing that does the same. Define it with CREATE MACRO, or in JavaScript.';
}

function offsetOf({ place }: Problem, text: string): number {
  const linesAbove = text.split('\n').slice(0, (place?.line ?? 1) - 1);
  return linesAbove.reduce((sum, line) => sum + line.length + 1, 0) + (place?.column ?? 1) - 1;
}
