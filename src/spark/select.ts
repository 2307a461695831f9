import { type BoundSelect, bindSelect, collect, isAggregate, mapOutputs, outputsOf } from '../plan/bind-select.js';
import { columnsIn, MARK } from '../plan/projection.js';
import { columnRef } from '../sql/build.js';
import type { Call, Expression, Select } from '../sql/syntax.js';
import type { Column } from '../sql/text.js';
import { bareName, expressionsIn, integerOf, signature, substitute } from '../sql/walk.js';
import { directionOf } from './expressions.js';
import { translateFrom } from './from.js';
import { declare, type From } from './from-clause.js';
import { type Flow, type Outermost, type TranslationContext, whole } from './table.js';
import { Unsupported } from './types.js';

/** A partly translated SELECT. `sql` is the part that is done, and `rest` is what remains to be applied to it. */
interface Stage {
  readonly sql: string;
  readonly rest: BoundSelect;
  readonly flow: Flow;
  readonly groups?: readonly Expression[];
  readonly isWindowed?: boolean;
  readonly hasSessions?: boolean;
}

const where = (condition: string): string => (condition ? ` WHERE ${condition}` : '');

export async function translateSelect(
  node: Select,
  columns: readonly Column[],
  translation: TranslationContext,
  { isOutermost }: { readonly isOutermost: boolean },
): Promise<Outermost> {
  if (node.sample) throw new Unsupported('a sample', 'sample');
  const from = await translateFrom(node.from_table, translation);
  const bound = await expanded(await bindSelect(node, from.scope, translation.context), translation);
  if (bound.items.length !== columns.length) throw new Unsupported('an expression that gives several columns');
  const filtered = {
    sql: from.sql + where(await translation.expressions.condition(bound.where)),
    rest: bound,
    flow: from.flow,
  };
  const stage: Stage = bound.groups ? await grouped(bound, from, translation) : filtered;
  const isPlain =
    !expressionsIn(outputsOf(stage.rest)).some((it) => it.class === 'WINDOW' || isUnnest(it)) &&
    !bound.distinctOn &&
    node.modifiers.every(({ type }) => type === 'ORDER_MODIFIER');
  // A streaming aggregate must also give the groups that no longer pass HAVING.
  const streamsGroups = isOutermost && isPlain && stage.flow.kind === 'groups';
  const having = await translation.expressions.condition(stage.rest.having);
  const passed = await unnested({ ...stage, sql: streamsGroups ? stage.sql : stage.sql + where(having) }, translation);
  const output = await project(node, passed, columns, translation, streamsGroups ? having || 'true' : undefined);
  const flow =
    isPlain || (stage.flow.kind === 'rows' && !output.whyBatch)
      ? stage.flow
      : whole(stage.flow, output.whyBatch ?? 'it works on the result of an aggregate');
  const key = stage.groups?.map((group) => passed.rest.items.map(signature).indexOf(signature(group)));
  const { isWindowed, hasSessions } = stage;
  return {
    ...output,
    columns,
    flow,
    sources: from.sources,
    isWindowed,
    hasSessions,
    key: key?.includes(-1) || passed.rest !== stage.rest ? undefined : key,
  };
}

async function expanded(bound: BoundSelect, { expand }: TranslationContext): Promise<BoundSelect> {
  const expansions = new Map<Expression, Expression>();
  for (const expression of [...outputsOf(bound), ...bound.where, ...(bound.groups ?? [])])
    expansions.set(expression, await expand(expression));
  const replace = (expression: Expression): Expression => expansions.get(expression) ?? expression;
  return { ...mapOutputs(bound, replace), where: bound.where.map(replace), groups: bound.groups?.map(replace) };
}

function isUnnest(node: Expression): node is Call {
  return node.class === 'FUNCTION' && node.function_name === 'unnest';
}

/** Restates a SELECT over new columns that hold some of its parts. */
function restated(bound: BoundSelect, parts: readonly Expression[], columns: readonly Expression[]): BoundSelect {
  const bySignature = new Map(parts.map((part, index) => [signature(part), columns[index]]));
  return mapOutputs(bound, (expression) => substitute(expression, (node) => bySignature.get(signature(node))));
}

async function grouped(bound: BoundSelect, from: From, translation: TranslationContext): Promise<Stage> {
  const { expressions, context } = translation;
  const groups = [
    ...new Map(
      (bound.groups ?? []).filter((key) => columnsIn(key).size > 0).map((key) => [signature(key), key]),
    ).values(),
  ];
  const calls = collect(outputsOf(bound), (node): node is Call => isAggregate(node, context));
  const { window } = from;
  const isBound = (key: Expression): boolean => window?.bounds.includes(bareName(key) ?? '') ?? false;
  const others = groups.filter((key) => !isBound(key));
  const signatures = (keys: readonly Expression[]): string => `${keys.map(signature).sort()}`;
  const readsBounds = [...columnsIn(others, calls)].some((name) => window?.bounds.includes(name));
  const isByWindow = window !== undefined && others.length < groups.length;
  const session =
    isByWindow &&
    window.kind === 'session' &&
    others.length > 0 &&
    bound.where.length === 0 &&
    !readsBounds &&
    signatures(others) === signatures(window.partition)
      ? window
      : undefined;
  const fixedWindowStruct = isByWindow && window.kind === 'fixed' ? window.struct : undefined;
  const struct = session ? 'session_window' : fixedWindowStruct;

  const values = await expressions.printAll([...groups, ...calls]);
  const { own, names } = declare(
    translation,
    '',
    values.map(({ type }, index) => ({ name: `${index < groups.length ? 'key' : 'agg'}${index}`, type })),
  );
  const side = (key: Expression): string => (bareName(key) === window?.bounds[0] ? 'start' : 'end');
  const items = [...groups, ...calls].map(
    (part, index) => `${struct && isBound(part) ? `${struct}.${side(part)}` : values[index]?.sql} AS ${names[index]}`,
  );
  const keys = [...(struct ? [session?.call ?? struct] : []), ...(await expressions.keys(struct ? others : groups))];
  const input = session?.timed ?? from;
  const sql = `(SELECT ${items.join(', ') || 'count(1)'} FROM ${input.sql}${where(await expressions.condition(bound.where))}${keys.length > 0 ? ` GROUP BY ${keys.join(', ')}` : ''})`;
  const isStreamed = input.flow.kind === 'rows' && !calls.some(({ distinct }) => distinct);
  const refs = own.map(({ value }) => value);
  const flow = isStreamed ? ({ kind: 'groups' } as const) : whole(input.flow, 'it has an aggregate with DISTINCT');
  return {
    sql,
    flow,
    rest: restated(bound, [...groups, ...calls], refs),
    groups: refs.slice(0, groups.length),
    isWindowed: struct !== undefined,
    hasSessions: session !== undefined,
  };
}

async function unnested(stage: Stage, translation: TranslationContext): Promise<Stage> {
  const [call, second] = collect(outputsOf(stage.rest), isUnnest);
  if (!call) return stage;
  const hasWindows = expressionsIn(outputsOf(stage.rest)).some((node) => node.class === 'WINDOW');
  const list =
    call.children.length === 1 && !second && !hasWindows
      ? (await translation.expressions.printAll(call.children))[0]
      : undefined;
  if (!list?.type.endsWith('[]')) throw new Unsupported('this use of unnest()', 'unnest');
  const name = translation.context.fresh('item_');
  translation.expressions.columns.set(MARK + name, { sql: name, type: list.type.slice(0, -2) });
  return {
    ...stage,
    sql: `(SELECT *, explode(${list.sql}) AS ${name} FROM ${stage.sql})`,
    rest: restated(stage.rest, [call], [columnRef(MARK + name)]),
  };
}

/**
 * Translates the select list, QUALIFY, DISTINCT and LIMIT. If `passes` is given, it is the HAVING condition, which
 * becomes the last column instead of a filter.
 */
async function project(
  node: Select,
  { sql: input, rest, groups = [] }: Stage,
  columns: readonly Column[],
  { expressions }: TranslationContext,
  passes: string | undefined,
): Promise<Pick<Outermost, 'sql' | 'hidden' | 'order' | 'groupKeys'> & { whyBatch: string | undefined }> {
  const items = [...rest.items];
  const indexOf = (expression: Expression): number => {
    const found = items.map(signature).indexOf(signature(expression));
    if (found < 0 && rest.distinctOn?.length === 0)
      throw new Unsupported('DISTINCT that is ordered by something it does not select', 'distinct');
    return found < 0 ? items.push(expression) - 1 : found;
  };
  const order = rest.orders.map((term) => ({ index: indexOf(term.expression), direction: directionOf(term) }));
  const partition = rest.distinctOn?.map(indexOf);
  const groupKeys = passes === undefined ? undefined : groups.map(indexOf);
  const values = await expressions.printAll(items);
  if (values.some(({ fields }) => fields)) throw new Unsupported('a row like (a, b)');
  await expressions.keys([
    ...rest.orders.map(({ expression }) => expression),
    ...(rest.distinctOn?.length === 0 ? items : (rest.distinctOn ?? [])),
  ]);
  for (const [index, { type }] of columns.entries())
    values[index] = await expressions.typing.cast(values[index] ?? { sql: '', type }, type);
  if (passes) values.push({ sql: `coalesce(${passes}, false)`, type: 'BOOLEAN' });

  const names = values.map((_, index) => `c${index}`).join(', ');
  const list = values.map(({ sql }, index) => `${sql} AS c${index}`).join(', ');
  const qualify = await expressions.condition(rest.qualify);
  const sorted = order.map(({ index, direction }) => `c${index} ${direction}`).join(', ');
  let sql = qualify
    ? `SELECT ${names} FROM (SELECT ${list}, ${qualify} AS qualifies FROM ${input}) WHERE qualifies`
    : `SELECT ${list} FROM ${input}`;
  if (partition?.length === 0) sql = `SELECT DISTINCT * FROM (${sql})`;
  else if (partition)
    sql = `SELECT ${names} FROM (SELECT *, row_number() OVER (PARTITION BY ${partition.map((index) => `c${index}`)} ORDER BY ${sorted || names}) AS place FROM (${sql})) WHERE place = 1`;
  const limit = node.modifiers.find(({ type }) => type.startsWith('LIMIT'));
  if (limit) {
    const [count, skip] =
      limit.type === 'LIMIT_MODIFIER' ? [integerOf(limit.limit), limit.offset ? integerOf(limit.offset) : 0] : [];
    if (count === undefined || skip === undefined || !sorted)
      throw new Unsupported('a LIMIT that is not a plain number after ORDER BY', 'limit');
    sql = `SELECT * FROM (${sql}) ORDER BY ${sorted} LIMIT ${count}${skip > 0 ? ` OFFSET ${skip}` : ''}`;
  }
  const hasWindows = expressionsIn(outputsOf(rest)).some((it) => it.class === 'WINDOW');
  let whyBatch: string | undefined;
  if (hasWindows) whyBatch = 'it has a window function';
  else if (limit) whyBatch = 'it has a LIMIT';
  else if (partition) whyBatch = 'it has DISTINCT';
  return {
    sql,
    order,
    groupKeys,
    whyBatch,
    hidden: values.slice(columns.length).map(({ type }, index) => ({ name: `c${columns.length + index}`, type })),
  };
}
