// Spark's window(…) and Flink's older TUMBLE(…) stand in GROUP BY, and Freshet's windows stand in FROM. So this habit
// needs edits in several clauses, and its form is the whole SELECT.

import type { Code, Span } from './code.js';
import type { Finding } from './habit.js';
import { toInterval } from './holes.js';

type Rewrite = (span: Span) => string;
type Edit = Span & { readonly text: string };

const CALL = /^(window|session_window|tumble|hop|session)(?:_(start|end|rowtime))?$/;
const CLAUSES = ['from', 'where', 'group', 'having', 'qualify', 'order', 'limit'];
const BOTH_BOUNDS = 'window_start, window_end';
const LAST_INSTANT = 'window_end - INTERVAL 1 MILLISECOND';
const BOUNDS: Record<string, string> = {
  '*': BOTH_BOUNDS,
  start: 'window_start',
  end: 'window_end',
  rowtime: LAST_INSTANT,
};
export const WINDOW_ADVICE =
  'Read FROM tumble(rel, time, size), hop(rel, time, slide, size) or session(rel, time, gap), where rel is the name of ' +
  'a source, a query or a CTE. Then GROUP BY window_start.';
const NOTE = 'A window stands in FROM, and adds window_start and window_end.';
const CALENDAR_NOTE = 'Days follow the time zone of the project, and weeks begin on Monday.';

/** The habit in the SELECT that begins at `from`, if it has it. */
export function findGroupWindow(code: Code, from: number): Finding | undefined {
  if (code.word(from) !== 'select') return undefined;
  const select = new WindowedSelect(code, from);
  const [call] = select.calls;
  if (call === undefined) return undefined;
  const uses = select.uses(call);
  const isInDays = code.argumentsOf(call).some((it) => /DAY|WEEK/i.test(toInterval(code, it) ?? ''));
  const note = isInDays && !code.word(call).startsWith('session') ? `${NOTE} ${CALENDAR_NOTE}` : NOTE;
  return {
    kind: 'syntax',
    from,
    to: select.to,
    anchor: call,
    marks: uses.flatMap((use) => [use.from, use.from + 1]),
    note: select.canBeRewritten(call) ? note : WINDOW_ADVICE,
    form: (rewrite) => (select.canBeRewritten(call) ? select.rewritten(call, rewrite) : undefined),
  };
}

class WindowedSelect {
  readonly to: number;
  /** The indexes of the window functions that stand outside FROM and outside subqueries. */
  readonly calls: number[];
  private readonly own: number[] = [];

  constructor(
    private readonly code: Code,
    private readonly from: number,
  ) {
    const level = code.level(from);
    const isSetOperator = (index: number): boolean =>
      ['union', 'intersect', 'except'].includes(code.word(index)) && code.word(index - 1) !== '*';
    this.to = level.find(isSetOperator) ?? code.after(level.at(-1) ?? from);
    const tables = this.clause('from');
    let index = from;
    while (index < this.to) {
      const isSubquery = code.word(index) === '(' && ['select', 'with', 'from'].includes(code.word(index + 1));
      if (!tables || index < tables.from || index >= tables.to) this.own.push(index);
      index = isSubquery ? code.after(index) : index + 1;
    }
    this.calls = this.own.filter((it) => CALL.test(code.word(it)) && code.word(it + 1) === '(');
  }

  /** Each mention of the window, with the columns that take its place. */
  uses(call: number): Edit[] {
    const { code } = this;
    const aliases = this.calls.flatMap((it) => (this.boundOf(it) ? [] : (this.aliasAt(code.after(it + 1)) ?? [])));
    const names = [code.word(call), ...aliases.map((it) => code.tokens[it]?.name)];
    const edits: Edit[] = [];
    for (const from of this.own) {
      const isCall = this.calls.includes(from);
      const isName = names.includes(code.tokens[from]?.name) && !['as', '.'].includes(code.word(from - 1));
      if ((!isCall && !isName) || from < (edits.at(-1)?.to ?? 0)) continue;
      edits.push(this.editOfUse(from, isCall ? code.after(from + 1) : from + 1));
    }
    return edits;
  }

  /** The edit for the call or the name of the window that reaches from `from` to `end`. */
  private editOfUse(from: number, end: number): Edit {
    const { code } = this;
    const field = code.word(end) === '.' ? BOUNDS[code.tokens[end + 1]?.name || code.word(end + 1)] : undefined;
    if (field) return { from, to: end + 2, text: field };
    const bound = this.boundOf(from);
    if (bound) return { from, to: end, text: bound };
    if (code.word(from - 2) === 'window_time' && code.word(end) === ')')
      return { from: from - 2, to: end + 1, text: LAST_INSTANT };
    if (['asc', 'desc'].includes(code.word(end))) return { from, to: end, text: 'window_start' };
    const alias = this.aliasAt(end);
    return { from, to: alias === undefined ? end : alias + 1, text: BOTH_BOUNDS };
  }

  /** The index of the alias of a value that ends at `end`, with or without AS. */
  private aliasAt(end: number): number | undefined {
    const { code } = this;
    if (code.word(end) === 'as') return end + 1;
    return code.isName(end) && [',', 'from'].includes(code.word(end + 1)) ? end : undefined;
  }

  /** A selected window becomes two columns, so the positions in `GROUP BY 1, 2` and `ORDER BY 3` must move. */
  private renumberings(uses: readonly Edit[]): Edit[] {
    const { code } = this;
    const isWindow = (item: Span): boolean => uses.some(({ from, text }) => from === item.from && text === BOTH_BOUNDS);
    const windowPosition = this.selected().findIndex(isWindow) + 1;
    if (windowPosition === 0) return [];
    return ['group', 'order'].flatMap((word) =>
      this.termsOf(word).flatMap(({ from, to }) => {
        const position = Number(code.word(from));
        const standsAlone = to === from + 1 || ['asc', 'desc', 'nulls'].includes(code.word(from + 1));
        if (!standsAlone || !Number.isInteger(position) || position < windowPosition) return [];
        if (position > windowPosition) return { from, to: from + 1, text: `${position + 1}` };
        return word === 'group' ? { from, to: from + 1, text: `${position}, ${position + 1}` } : [];
      }),
    );
  }

  canBeRewritten(call: number): boolean {
    const { code } = this;
    const [time, ...lengths] = code.argumentsOf(call);
    const tables = this.clause('from');
    if (!time || !tables || lengths.length === 0 || lengths.some((it) => !toInterval(code, it))) return false;
    if (code.word(time.from) === 'proctime' || code.word(tables.from + 1) === '(') return false;
    const isJoin = code.level(tables.from, tables.to).some((it) => ['join', ',', 'lateral'].includes(code.word(it)));
    const qualifier = code.word(time.from + 1) === '.' ? code.tokens[time.from]?.name : undefined;
    // Sessions depend on which rows a join keeps, and the window must go round the table that has the time.
    return !isJoin || (!this.isSession(call) && (qualifier === undefined || qualifier === this.tableAlias(tables)));
  }

  rewritten(call: number, rewrite: Rewrite): string {
    const { code } = this;
    const tables = this.clause('from') ?? { from: this.to, to: this.to };
    const table = { from: tables.from, to: code.after(tables.from) };
    const where = this.clause('where');
    const uses = this.uses(call);
    const edits = [...uses, ...this.renumberings(uses)];
    let input = code.word(table.from) === '(' ? rewrite(table) : undefined;
    // Spark and Flink filter the rows before they cut sessions, so the filter must not be left to come after.
    if (where && this.isSession(call)) {
      input = `(SELECT * FROM ${rewrite(tables)} WHERE ${rewrite(where)})`;
      edits.push({ from: where.from - 1, to: where.to, text: '' });
    }
    const window = this.windowOver(input ? 'input' : rewrite(table), call, rewrite);
    edits.push({ ...table, text: window });

    let text = '';
    let from = this.from;
    for (const edit of edits.sort((a, b) => a.from - b.from)) {
      text += `${rewrite({ from, to: edit.from })}${edit.text && code.gapBefore(edit.from)}${edit.text}`;
      text += edit.to < this.to && !edits.some((it) => it.from === edit.to) ? code.gapBefore(edit.to) : '';
      from = edit.to;
    }
    text += rewrite({ from, to: this.to });
    if (!input) return text;
    const before = code.word(this.from - 1);
    if (before === ')') return `, input AS ${input} ${text}`;
    return ['', '('].includes(before) ? `WITH input AS ${input} ${text}` : `(WITH input AS ${input} ${text})`;
  }

  private windowOver(relation: string, call: number, rewrite: Rewrite): string {
    const { code } = this;
    const alias = this.tableAlias(this.clause('from'));
    const unqualified = ({ from, to }: Span): string =>
      rewrite({ from: code.word(from + 1) === '.' && code.tokens[from]?.name === alias ? from + 2 : from, to });
    const [time, ...lengths] = code.argumentsOf(call);
    const [first, second, third] = lengths.map((it) => toInterval(code, it));
    const head = `${relation}, ${time && unqualified(time)}`;
    if (this.isSession(call)) {
      const keys = this.groupKeys(call).map(unqualified);
      return `session(${head}, ${first}${keys.length > 0 ? `, partition_by := [${keys.join(', ')}]` : ''})`;
    }
    const origin = (offset?: string): string => (offset ? `, origin := TIMESTAMP '1970-01-01' + ${offset}` : '');
    const name = code.word(call);
    if (name.startsWith('hop')) return `hop(${head}, ${first}, ${second}${origin(third)})`;
    if (name.startsWith('tumble')) return `tumble(${head}, ${first}${origin(second)})`;
    if (second === undefined || second === first) return `tumble(${head}, ${first}${origin(third)})`;
    // Spark names the size before the slide.
    return `hop(${head}, ${second}, ${first}${origin(third)})`;
  }

  /** What the rows are grouped by beside the window. A position or ALL is looked up in the list after SELECT. */
  private groupKeys(call: number): Span[] {
    const { code } = this;
    const selected = this.selected();
    const withoutAlias = ({ from, to }: Span): Span => ({ from, to: code.word(to - 2) === 'as' ? to - 2 : to });
    const keys = this.termsOf('group').flatMap((key) => {
      const word = key.to === key.from + 1 ? code.word(key.from) : '';
      if (word === 'all') return selected.filter((it) => !code.written(it).includes('('));
      const named = selected.find(({ to }) => word && code.word(to - 2) === 'as' && code.word(to - 1) === word);
      return selected[Number(word) - 1] ?? named ?? key;
    });
    const uses = this.uses(call);
    return keys.filter((key) => !uses.some(({ from }) => from === key.from)).map(withoutAlias);
  }

  /** The items of the list after SELECT. */
  private selected(): Span[] {
    const from = this.from + (this.code.word(this.from + 1) === 'distinct' ? 2 : 1);
    return this.code.split({ from, to: (this.clause('from')?.from ?? this.to) - 1 });
  }

  /** The terms of GROUP BY or ORDER BY, whose first word is `word`. */
  private termsOf(word: string): Span[] {
    const clause = this.clause(word);
    return clause ? this.code.split({ from: clause.from + 1, to: clause.to }) : [];
  }

  private boundOf(call: number): string | undefined {
    return BOUNDS[CALL.exec(this.code.word(call))?.[2] ?? ''];
  }

  private isSession(call: number): boolean {
    return this.code.word(call).startsWith('session');
  }

  /** The name by which the query refers to its first table. */
  private tableAlias(tables: Span | undefined): string | undefined {
    if (!tables) return undefined;
    const { code } = this;
    const next = code.after(tables.from);
    const alias = code.word(next) === 'as' ? next + 1 : next;
    const hasAlias = alias < tables.to && code.isName(alias) && !['left', 'right'].includes(code.word(alias));
    return code.tokens[hasAlias ? alias : tables.from]?.name;
  }

  /** A clause without its first word. */
  private clause(word: string): Span | undefined {
    const { code } = this;
    const starts = code.level(this.from, this.to).filter((it) => CLAUSES.includes(code.word(it)));
    const index = starts.findIndex((it) => code.word(it) === word && code.word(it - 1) !== 'distinct');
    const start = starts[index];
    return start === undefined ? undefined : { from: start + 1, to: starts[index + 1] ?? this.to };
  }
}
