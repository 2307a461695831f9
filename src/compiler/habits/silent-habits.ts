import { type Problem, placeAt } from '../../errors.js';
import { type Column, literal, sameName } from '../../sql/text.js';
import type { Origin } from '../sql-problems.js';
import { Code } from './code.js';
import { FORMAT_ADVICE, toStrftime } from './time-formats.js';

const GIVES_LIST =
  /^(split|str_split|string_split|string_split_regex|string_to_array|regexp_split_to_array|regexp_extract_all|list|array_agg|list_sort|array_sort)$/;

/** The habits that run here but surely do not do what was meant. `columns` are those of the statement's inputs. */
export function silentHabits({ file, statement }: Origin, columns: readonly Column[]): Problem[] {
  const code = new Code(statement);
  return code.tokens.flatMap(({ start }, index) => {
    const problem =
      formatWithoutCodes(code, index) ??
      indexZero(code, index, columns) ??
      listAsText(code, index, columns) ??
      equalsNull(code, index);
    return problem ? [{ ...problem, place: placeAt(file.file, file.text, start) }] : [];
  });
}

function formatWithoutCodes(code: Code, at: number): Problem | undefined {
  const name = code.word(at);
  if (!['strftime', 'try_strptime'].includes(name) || code.word(at + 1) !== '(') return undefined;
  const [value, format] = code.argumentsOf(at);
  const text = format && code.tokens[format.from]?.kind === 'string' ? code.textOf(format) : undefined;
  if (!value || text === undefined || text.includes('%') || !/yy|MM|dd|HH|mm/i.test(text)) return undefined;
  const translated = toStrftime(text, name === 'strftime' ? 'writing' : 'reading');
  const outcome = name === 'strftime' ? 'that very text' : 'NULL';
  return {
    message: `The format ${literal(text)} has no % codes, so ${name}() gives ${outcome} for every row.`,
    hint: translated ? `Write instead: ${name}(${code.written(value)}, ${literal(translated)})` : FORMAT_ADVICE,
  };
}

function equalsNull(code: Code, at: number): Problem | undefined {
  const operator = code.word(at);
  if (!/^(==?|!=|<>)$/.test(operator) || code.word(at + 1) !== 'null') return undefined;
  // Before any condition, this may be a named argument of a table function.
  if (!code.tokens.some((_, index) => index < at && /^(where|when|on|having)$/.test(code.word(index))))
    return undefined;
  return {
    message: `A comparison by ${operator} NULL is never true.`,
    hint: `Write instead: ${operator.startsWith('=') ? 'IS NULL' : 'IS NOT NULL'}`,
  };
}

/** A map may have the key 0 and JSON counts from 0, so this speaks only of a value that is known to be a list. */
function indexZero(code: Code, at: number, columns: readonly Column[]): Problem | undefined {
  const end = code.word(at + 1) === '(' ? code.after(at + 1) : at + 1;
  if (code.written({ from: end, to: end + 3 }).replaceAll(' ', '') !== '[0]') return undefined;
  if (!isList(code, at, columns)) return undefined;
  const list = code.written({ from: at, to: end });
  return {
    message: `Lists count from 1, so ${list}[0] is NULL for every row.`,
    hint: `Add 1 to each index. For the first item, write instead: ${list}[1]`,
  };
}

/** Spark joins the items of a list with concat_ws, as in concat_ws(',', collect_list(x)). */
function listAsText(code: Code, at: number, columns: readonly Column[]): Problem | undefined {
  if (code.word(at) !== 'concat_ws' || code.word(at + 1) !== '(') return undefined;
  const [separator, list, third] = code.argumentsOf(at);
  if (!separator || !list || third || !isList(code, list.from, columns)) return undefined;
  const isOnlyTheList =
    code.afterOperand(list.from) === list.to &&
    !code.level(list.from, list.to).some((index) => ['[', '.', '::'].includes(code.word(index)));
  if (!isOnlyTheList) return undefined;
  return {
    message: 'concat_ws() does not join the items of a list. It gives the whole list as a text, such as [a, b].',
    hint: `Write instead: array_to_string(${code.written(list)}, ${code.written(separator)})`,
  };
}

/** Whether the column or the call whose name is at `at` is surely a list. */
function isList(code: Code, at: number, columns: readonly Column[]): boolean {
  const name = code.tokens[at]?.name ?? '';
  if (code.word(at + 1) === '(') return GIVES_LIST.test(name);
  const named = columns.filter((column) => sameName(column.name, name));
  const isAlias = code.tokens.some((token, index) => token.name === name && code.word(index - 1) === 'as');
  const isField = code.word(at - 1) === '.' && columns.some((it) => sameName(it.name, code.tokens[at - 2]?.name ?? ''));
  return named.length > 0 && named.every(({ type }) => type.endsWith('[]')) && !isAlias && !isField;
}
