import type { Problem } from '../../errors.js';
import type { Code } from './code.js';
import { toInterval } from './holes.js';
import type { Rewriter } from './rewriter.js';

const MODIFIERS =
  `or replace global temp temporary external materialized streaming live into overwrite ignore table view
  stream if not exists`.split(/\s+/);

/** What to do in place of a statement that is not a SELECT, such as INSERT INTO or CREATE TABLE … WITH. */
export function explainStatement(code: Code, rewriter: Rewriter): Omit<Problem, 'place'> | undefined {
  const verb = code.word(0);
  if (['set', 'use'].includes(verb)) {
    return {
      message: `Freshet has no ${verb.toUpperCase()} statement.`,
      hint: 'Remove it. Settings go into freshet.yaml, and sources and queries are named with no database before them.',
    };
  }
  if (['update', 'delete', 'truncate', 'merge'].includes(verb)) {
    return {
      message: 'This statement is not a SELECT, and rows cannot be changed with SQL.',
      hint: 'Correct the file that the rows came from, or leave them out with WHERE in a query.',
    };
  }
  if (!['insert', 'create'].includes(verb)) return undefined;
  const level = code.level(1);
  const nameAt = level.find(
    (index) => !MODIFIERS.includes(code.word(index)) && code.isName(index) && code.word(index + 1) !== '.',
  );
  const name = code.tokens[nameAt ?? -1]?.name;
  const isRelation = verb === 'insert' || level.some((index) => /^(table|view|stream)$/.test(code.word(index)));
  if (!name || !isRelation) return undefined;

  const beginsQuery = (index: number): boolean =>
    code.word(index) === 'select' ||
    (code.word(index) === 'with' && code.word(index + 1) !== '(') ||
    (code.word(index) === '(' && code.word(index + 1) === 'select');
  const from = level.find(beginsQuery);
  if (from !== undefined) {
    const select = rewriter.rewrite({ from, to: code.tokens.length });
    return {
      message: `This statement is not a SELECT. A query needs no ${verb.toUpperCase()}, since its file gives it its name.`,
      hint: `Call the file ${name}.sql. A line such as "-- @sink csv" says where the result goes. Write instead: ${select}`,
    };
  }
  if (verb === 'insert') {
    return {
      message: 'This statement is not a SELECT, and rows cannot be added with SQL.',
      hint: 'Put the rows into a CSV or JSON file in the folder of a source.',
    };
  }
  return {
    message: 'This statement is not a SELECT. A table needs no CREATE, since its columns are found in its files.',
    hint: `Remove it. ${watermarkAdvice(code)}If it is an input, name its folder in freshet.yaml: ${sourceSetting(code, name)}`,
  };
}

function sourceSetting(code: Code, name: string): string {
  const textAt = (from: number): string | undefined => code.textOf({ from, to: from + 1 });
  const key = code.tokens.findIndex((_, at) => textAt(at) === 'path' || ['path', 'location'].includes(code.word(at)));
  const path = key < 0 ? undefined : (textAt(key + 1) ?? textAt(key + 2));
  return `sources: { ${name}: { path: ${JSON.stringify(path?.replace(/^file:\/\//, '') ?? 'drop')} } }`;
}

function watermarkAdvice(code: Code): string {
  const at = code.tokens.findIndex((_, index) => code.word(index) === 'watermark' && code.word(index + 1) === 'for');
  if (at < 0) return '';
  const [clause = { from: at, to: at }] = code.split({ from: at, to: code.tokens.length });
  const from = code.level(at, clause.to).find((index) => code.word(index) === 'interval');
  const interval = from === undefined ? undefined : toInterval(code, { from, to: from + 3 });
  const delay = interval?.slice('INTERVAL '.length).toLowerCase() ?? '0 seconds';
  return `For its watermark, put the line "-- @watermark ${delay}" above each query that has a window. `;
}
