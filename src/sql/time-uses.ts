// Finds the places in a query where a value becomes a time, and makes for each a query that gives that value alone.

import { baseTable, select, selectAll } from './build.js';
import { inScopes, rewriteQueries, rewriteTables } from './relations.js';
import type { Call, Expression, Query, Select } from './syntax.js';
import { fold } from './text.js';
import { everythingIn, expressionsIn, signature } from './walk.js';
import { asWindowTable, type WindowTable } from './window-call.js';

/** The functions that make a time of a count since 1970, and how many units of that count make a second. */
export const EPOCH_FUNCTIONS: Readonly<Record<string, number>> = {
  to_timestamp: 1,
  epoch_ms: 1e3,
  make_timestamp_ms: 1e3,
  make_timestamp: 1e6,
  make_timestamp_ns: 1e9,
};

interface Use {
  /** The value that becomes a time. */
  readonly value: Expression;
  /** Queries whose last column is that value. The first that DuckDB accepts is used. */
  readonly lookUps: readonly Query[];
  /** A query for the columns that the value could have been taken from. */
  readonly input: Query;
}

/** The time argument of `tumble`, `hop` or `session`. */
export interface WindowUse extends Use {
  readonly kind: 'window';
  readonly window: WindowTable;
}

/** The argument of one of the EPOCH_FUNCTIONS. */
export interface EpochUse extends Use {
  readonly kind: 'epoch';
  readonly call: Call;
  /** Whether the query gives the result a zone itself, with AT TIME ZONE. */
  readonly isZoned: boolean;
}

/** A call of one of the user's macros that uses an EPOCH_FUNCTION. The value is the call itself. */
export interface MacroUse extends Use {
  readonly kind: 'macro';
  readonly call: Call;
}

export type TimeUse = WindowUse | EpochUse | MacroUse;

/** `macros` names the user's macros that make a time with no zone of a count since 1970. */
export function timeUsesIn(root: Query, macros: readonly string[]): TimeUse[] {
  const zoned = expressionsIn(everythingIn(root).expressions.filter((it) => isCallOf(it, 'timezone')));
  const zonedNames = zoned.flatMap((it) => (it.class === 'COLUMN_REF' ? it.column_names.slice(-1).map(fold) : []));
  const uses: TimeUse[] = [];
  rewriteQueries(root, (query, scopes) => {
    if (query.type !== 'SELECT_NODE') return query;
    const own: Select = { ...query, cte_map: { map: [] } };
    const addEpochUses = (expressions: readonly Expression[], from: Select['from_table']): void => {
      const zonedHere = expressionsIn(expressions.filter((it) => isCallOf(it, 'timezone')));
      for (const call of expressions) {
        if (call.class !== 'FUNCTION') continue;
        const isMacro = macros.includes(fold(call.function_name));
        const isEpoch = Object.hasOwn(EPOCH_FUNCTIONS, fold(call.function_name)) && call.children.length === 1;
        const value = isMacro ? call : call.children[0];
        if (!value || !(isMacro || isEpoch)) continue;
        const item = own.select_list.find((it) => contains([it], call));
        const isZoned = contains(zonedHere, call) || zonedNames.includes(fold(item?.alias ?? ''));
        // A value that names an alias of the SELECT, or mixes keys with aggregates, binds only inside that SELECT.
        const inPlace = { ...own, modifiers: [], select_list: [...own.select_list, { ...value, alias: '' }] };
        const lookUps = [select([value], from), inPlace].map((it) => inScopes(it, scopes));
        const use = { call, value, lookUps, input: inScopes(selectAll(from), scopes) };
        if (!isMacro) uses.push({ ...use, kind: 'epoch', isZoned });
        else if (!isZoned) uses.push({ ...use, kind: 'macro' });
      }
    };
    const inWindows: Expression[] = [];
    rewriteTables(own, (table) => {
      const window = asWindowTable(table);
      if (window?.relation === undefined || !window.time) return table;
      const from = baseTable(window.relation, table.alias);
      const lookUps = [inScopes(select([window.time], from), scopes)];
      uses.push({ kind: 'window', window, value: window.time, lookUps, input: inScopes(selectAll(from), scopes) });
      addEpochUses(expressionsIn(window.time), from);
      inWindows.push(window.time);
      return table;
    });
    const elsewhere = expressionsIn({ ...own, type: undefined }).filter((it) => !contains(inWindows, it));
    addEpochUses(elsewhere, own.from_table);
    return query;
  });
  return uses;
}

/** Whether a value is the same in every row, as far as its text shows. */
export function isConstant(value: Expression): boolean {
  return !expressionsIn(value).some((it) => it.class === 'COLUMN_REF');
}

function isCallOf(node: Expression, name: string): boolean {
  return node.class === 'FUNCTION' && fold(node.function_name) === name;
}

function contains(roots: readonly Expression[], node: Expression): boolean {
  return expressionsIn(roots).some((it) => signature(it) === signature(node));
}
