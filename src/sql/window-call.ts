import { createHash } from 'node:crypto';
import type { Expression, TableFunction, TableRef } from './syntax.js';
import { fold } from './text.js';
import { bareName } from './walk.js';
import { WINDOW_FUNCTIONS, type WindowFunction } from './window-macros.js';

/** A use of `tumble`, `hop` or `session`, with its arguments sorted out. */
export interface WindowTable {
  readonly kind: WindowFunction;
  readonly node: TableFunction;
  /** Undefined if the first argument is not a name. */
  readonly relation: string | undefined;
  readonly time: Expression | undefined;
  /** `size`; `slide` and `size`; or `gap`. */
  readonly lengths: readonly Expression[];
  readonly named: ReadonlyMap<string, Expression>;
}

export function asWindowTable(table: TableRef): WindowTable | undefined {
  if (table.type !== 'TABLE_FUNCTION') return undefined;
  const kind = WINDOW_FUNCTIONS.find((name) => name === fold(table.function.function_name));
  if (!kind) return undefined;
  const { children } = table.function;
  const [first, time, ...lengths] = children.filter((child) => !child.alias);
  const quoted = first?.class === 'CONSTANT' && typeof first.value.value === 'string' ? first.value.value : undefined;
  const unquoted = quoted?.replace(/^"(.*)"$/s, (_, name: string) => name.replaceAll('""', '"'));
  const named = new Map(children.filter((child) => child.alias).map((child) => [fold(child.alias), child]));
  return { kind, node: table, relation: bareName(first) ?? unquoted, time, lengths, named };
}

export function withArguments(node: TableFunction, children: readonly Expression[]): TableFunction {
  return { ...node, function: { ...node.function, children } };
}

/** Identifies one call of `tumble`, `hop` or `session` by its arguments. Its watermark is stored under this id. */
export function windowIdOf({ kind, node }: WindowTable): string {
  return createHash('sha256')
    .update(JSON.stringify([kind, node.function.children]))
    .digest('hex')
    .slice(0, 12);
}
