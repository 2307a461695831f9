import type { MapStep, Scan, Union } from '../plan/steps.js';
import { identifier, identifiers, list } from '../sql/text.js';
import { type Change, POSITION, WEIGHT } from '../store/change.js';
import { rowOf } from './changes.js';
import type { Operator, Workspace } from './operator.js';

// Δ(f(A)) = f(ΔA). No state and no statements: the SQL is run by whichever step reads it.

function linear(space: Workspace, apply: (rows: string, carried: string[]) => string): Operator {
  return {
    current: () => apply(space.input(), [POSITION]),
    build: async () => undefined,
    advance: async ([change]) => change && { ...change, rows: apply(change.rows, [POSITION, WEIGHT]) },
  };
}

export function scanOperator(step: Scan, space: Workspace): Operator {
  const picked = identifiers(step.columns).map((name, index) => `${identifier(step.from[index] ?? '')} AS ${name}`);
  return linear(space, (rows, carried) => `(SELECT ${list(picked, carried)} FROM ${rows})`);
}

export function mapOperator(step: MapStep, space: Workspace): Operator {
  const names = identifiers(step.columns);
  const rest = `${step.lateralSql ?? ''} ${step.whereSql ? `WHERE ${step.whereSql}` : ''}`;
  return linear(space, (rows, carried) =>
    names.length === step.selectSql.length
      ? `(SELECT ${list(
          step.selectSql.map((sql, index) => `${sql} AS ${names[index]}`),
          carried,
        )} FROM ${rows} ${rest})`
      : `(SELECT * FROM (SELECT ${list(step.selectSql, carried)} FROM ${rows} ${rest}) AS spread(${list(names, carried)}))`,
  );
}

export function unionOperator(step: Union, space: Workspace): Operator {
  const all = (columns: string, parts: readonly string[]): string =>
    `(${parts.map((rows) => `SELECT ${columns} FROM ${rows}`).join(' UNION ALL ')})`;
  return {
    current: () =>
      all(
        rowOf(step.columns),
        step.inputs.map((_, index) => space.input(index)),
      ),
    build: async () => undefined,
    async advance(changes): Promise<Change> {
      const present = changes.filter((change) => change !== undefined);
      const rows = all(
        list(rowOf(step.columns), WEIGHT),
        present.map((change) => change.rows),
      );
      return { rows, withdraws: present.some((change) => change.withdraws) };
    },
  };
}
