import { normalized, packedKey } from '../plan/sort-keys.js';
import type { AsofJoin, ComparedColumns } from '../plan/steps.js';
import { identifier, identifiers, list } from '../sql/text.js';
import { POSITION } from '../store/change.js';
import type { Column } from '../store/database.js';
import { rowOf } from './changes.js';
import { matching, partitionBy } from './keys.js';
import { NearestRows, type NearestRule, SPAN } from './nearest-rows.js';
import type { Operator, OperatorContext } from './operator.js';
import { KEY } from './over-values.js';
import { LOWEST } from './zoned-table.js';

/**
 * The rows of both sides are put into one order, in which a left row's match is the last right row before it. The
 * right rows are the anchors (see nearest-rows.ts), and a left row's span reaches from its match to itself.
 * State: every left row with its match, and every right row that can match.
 */
export function asofJoinOperator(step: AsofJoin, context: OperatorContext): Operator {
  const rows = new NearestRows(ruleOf(step), context);
  return {
    current: () => rows.current(),
    build: () => rows.build(context.input(0), context.input(1)),
    advance: ([left, right]) => rows.advance(left, right),
    recompute: ([left = '', right = '']) => recompute(step, left, right),
  };
}

function ruleOf(step: AsofJoin): NearestRule {
  const input = step.inputs[0].columns;
  const partition = step.keys.map(({ left }) => left);
  const matched = matchedColumns(step);
  const keys = step.keys.map(({ left, right }) => `${identifier(right)} AS ${identifier(left)}`);
  // Right rows with the same time and position are told apart by their values, so that the same one always wins.
  const order = list(KEY, identifiers(matched));
  return {
    partition,
    input,
    keySql: keyOf(step, 'left'),
    output: step.columns,
    anchorColumns: matched.concat(input.filter(({ name }) => partition.includes(name))),
    before: 1,
    after: 0,
    anchorsAmong: (rows, carried) =>
      `SELECT ${list(keys, rowOf(matched), `${keyOf(step, 'right')} AS ${KEY}`, carried)} FROM ${matchable(step, rows)}`,
    evaluate: (rows, anchors) => `
      WITH numbered AS MATERIALIZED (
        SELECT *, count(__is_right) OVER (${partitionBy(partition)} ORDER BY ${order} ROWS UNBOUNDED PRECEDING) AS __number
        FROM (FROM ${rows} UNION ALL BY NAME
          SELECT ${list(partition.map(identifier), identifiers(matched), KEY)}, true AS __is_right FROM ${anchors}))
      SELECT ${list(
        [...identifiers(input), POSITION, KEY].map((name) => `l.${name}`),
        identifiers(matched).map((name) => `r.${name}`),
      )}, coalesce(r.${KEY}, ${LOWEST}) AS ${SPAN.low}, l.${KEY} AS ${SPAN.high}
      FROM (FROM numbered WHERE __is_right IS NULL) l LEFT JOIN (FROM numbered WHERE __is_right) r
      ON ${matching([...partition, '__number'])('l', 'r')}`,
    visible: (rows) => (step.type === 'left' ? rows : `(FROM ${rows} WHERE ${SPAN.low} <> ${LOWEST})`),
  };
}

/** The columns that the join takes from the right side. */
function matchedColumns(step: AsofJoin): Column[] {
  return step.columns.slice(step.inputs[0].columns.length);
}

/** A row's place in the order. A left row with no time comes before all right rows, and so has no match. */
function keyOf(step: AsofJoin, side: keyof ComparedColumns): string {
  const time = { column: step.time[side], descending: step.comparison.startsWith('<'), nullsFirst: true };
  const firstOnTie = step.comparison.endsWith('=') ? 'right' : 'left';
  const columns = step.inputs.flatMap((input) => input.columns);
  return packedKey(normalized([time], columns), `${side !== firstOnTie}`, POSITION);
}

/** The right rows that have a time and all of their keys. */
function matchable(step: AsofJoin, rows: string): string {
  const known = [...step.keys, step.time].map(({ right }) => `${identifier(right)} IS NOT NULL`);
  return `(FROM ${rows} WHERE ${known.join(' AND ')})`;
}

/** DuckDB's own ASOF join, with only the winner of each tie on the right. */
function recompute(step: AsofJoin, left: string, right: string): string {
  const compared = [...step.keys, step.time];
  const lastFirst = list([POSITION, ...identifiers(matchedColumns(step))].map((name) => `${name} DESC NULLS FIRST`));
  const winners = `(FROM ${matchable(step, right)}
    QUALIFY row_number() OVER (${partitionBy(compared.map((it) => it.right))} ORDER BY ${lastFirst}) = 1)`;
  const on = compared.map(
    (it) => `${identifier(it.left)} ${it === step.time ? step.comparison : '='} ${identifier(it.right)}`,
  );
  return `SELECT ${list(identifiers(step.columns), `l.${POSITION}`)}
    FROM ${left} l ASOF ${step.type} JOIN ${winners} r ON ${on.join(' AND ')}`;
}
