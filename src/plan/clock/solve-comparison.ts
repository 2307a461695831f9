import { call, cast, operator, textConstant } from '../../sql/build.js';
import type { Call, Expression } from '../../sql/syntax.js';
import { fold } from '../../sql/text.js';
import { childrenOf } from '../conditions.js';
import { type Context, NotIncremental } from '../context.js';
import type { ClockWatch, Step } from '../steps.js';
import { typeOf } from '../subqueries/expressions.js';
import { callsClock, dependsOnlyOnClock } from './clock-calls.js';
import {
  after,
  afterByAge,
  asNumber,
  beforeRounding,
  DAY,
  derived,
  INSTANT,
  isInteger,
  isTime,
  type Rounding,
  rescaled,
  scaled,
  scaleOf,
  shifted,
  type Target,
} from './targets.js';

/** An operand that reads the clock, the type to which it is cast, and a value that it must reach. */
interface Goal {
  readonly node: Expression;
  readonly type: string;
  readonly target: Target;
}

/** Two operands, of which only `moving` reads the clock. */
interface Operands {
  readonly moving: Expression;
  readonly fixed: Expression;
  readonly fixedSql: string;
  readonly isMovingFirst: boolean;
}

const ROUNDINGS: Readonly<Record<string, Rounding>> = { floor: 'floor', ceil: 'ceil', ceiling: 'ceil', trunc: 'trunc' };
const SECONDS_IN: Readonly<Record<string, number>> = { second: 1, minute: 60, hour: 3600, day: DAY };
const UNSOLVED = 'the clock cannot be brought to one side of a comparison';

/**
 * Brings the clock alone to one side of a comparison, by undoing one operation at a time. For `now() - ts > INTERVAL 5
 * MINUTES` it finds that the comparison turns when `now()` reaches `ts` plus 300 seconds.
 */
export class ComparisonSolver {
  constructor(
    private readonly input: Step,
    private readonly context: Context,
  ) {}

  /** Throws NotIncremental or an SqlError if the comparison of these two is beyond it. */
  async solve(left: Expression, right: Expression): Promise<ClockWatch[]> {
    const { moving, fixed, fixedSql } = await this.operands([left, right]);
    const type = await this.commonType(moving, fixed);
    return this.reach({ node: moving, type, target: { sql: asNumber(fixedSql, type) } });
  }

  private async reach({ node, type, target }: Goal): Promise<ClockWatch[]> {
    if (dependsOnlyOnClock(node)) {
      const boundSql = asNumber(await this.context.parser.printExpression(node), type);
      return [{ boundSql, valueSql: target.sql, slackSql: target.slackSql }];
    }
    const own = await this.typeOf(node);
    const watches: ClockWatch[] = [];
    for (const goal of await this.undo({ node, type: own, target: rescaled(target, scaleOf(type), scaleOf(own)) }))
      watches.push(...(await this.reach(goal)));
    return watches;
  }

  /** The goals for the operands of a node. Here `goal.type` is the node's own type. */
  private async undo(goal: Goal): Promise<Goal[]> {
    const { node } = goal;
    if (node.class === 'CAST') return this.undoCast(goal);
    if (node.type === 'OPERATOR_COALESCE') return eachMovingOperand(goal);
    if (node.class !== 'FUNCTION' || this.context.catalog.functions.isOwn(node.function_name))
      throw new NotIncremental(UNSOLVED);
    return this.undoCall(node, goal);
  }

  private async undoCall(node: Call, goal: Goal): Promise<Goal[]> {
    const { type, target } = goal;
    const name = fold(node.function_name);
    const [first = node, second, third] = node.children;
    const onFirst = (...targets: Target[]): Goal[] => targets.map((it) => ({ node: first, type, target: it }));
    const part = first.class === 'CONSTANT' ? fold(`${first.value.value}`).replace(/s$/, '') : '';
    const rounding = ROUNDINGS[name];
    if (rounding && !second) return onFirst(...beforeRounding(target, rounding));
    switch (name) {
      case '+':
      case '-':
      case 'date_add':
        if (!second) return onFirst(name === '-' ? negated(target) : target);
        return this.undoSum(name === '-' ? '-' : '+', await this.operands(node.children), goal);
      case '*':
      case '/':
      case '//':
        return undoProduct(name, await this.operands(node.children), goal);
      case 'abs':
        return onFirst(target, negated(target));
      case 'round':
        if (!second) return onFirst(...beforeRounding(target, 'round'));
        return onFirst(derived(target, target.sql, `pow(10, -(${(await this.operands([first, second])).fixedSql}))`));
      case 'least':
      case 'greatest':
        return eachMovingOperand(goal);
      case 'epoch':
        return [{ node: first, type: await this.typeOf(first), target }];
      case 'epoch_ms': {
        const seconds = scaled(derived(target, target.sql, '1'), '/', '1000');
        if (isInteger(type)) return [{ node: first, type: await this.typeOf(first), target: seconds }];
        break;
      }
      case 'date_part':
      case 'datepart':
        if (part === 'epoch' && second) return [{ node: second, type: await this.typeOf(second), target }];
        break;
      case 'age':
        return this.undoDistance(await this.operands(node.children), [target], afterByAge);
      case 'date_diff':
      case 'datediff':
        if (part && second && third) return this.undoDateDiff(first, await this.operands([third, second]), target);
        break;
      case 'date_sub':
      case 'datesub': {
        const unit = SECONDS_IN[part];
        if (!unit || !second || !third) break;
        const lengths = beforeRounding(target, 'trunc').map((it) => scaled(it, '*', `${unit}`));
        return this.undoDistance(await this.operands([third, second]), lengths, unit === DAY ? after : afterElapsed);
      }
    }
    throw new NotIncremental(UNSOLVED);
  }

  private async undoCast({ node, type, target }: Goal): Promise<Goal[]> {
    const [child = node] = childrenOf(node);
    const from = await this.typeOf(child);
    if (type === 'DATE' && from !== 'DATE') {
      const days = beforeRounding(scaled(target, '/', `${DAY}`), 'floor');
      return days.map((it) => ({ node: child, type: 'TIMESTAMP', target: scaled(it, '*', `${DAY}`) }));
    }
    if (isInteger(type) && !isInteger(from))
      return beforeRounding(target, 'round').map((it) => ({ node: child, type: 'DOUBLE', target: it }));
    const losesDigits = /^(DECIMAL|FLOAT|TIMESTAMP_)/.test(type) && type !== from;
    if (losesDigits) throw new NotIncremental(UNSOLVED);
    return [{ node: child, type, target }];
  }

  private async undoSum(sign: '+' | '-', operands: Operands, { type, target }: Goal): Promise<Goal[]> {
    const { moving, fixed, fixedSql, isMovingFirst } = operands;
    const opposite = sign === '+' ? '-' : '+';
    const isMovingTime = isTime(await this.typeOf(moving));
    if (isMovingTime && !isTime(type))
      return this.undoDistance(operands, [type === 'INTERVAL' ? target : scaled(target, '*', `${DAY}`)], after);
    const goal = (it: Target): Goal[] => [{ node: moving, type, target: it }];
    if (isMovingTime) {
      if (type === 'DATE') return goal(derived(target, `${target.sql} ${opposite} (${fixedSql})::DOUBLE * ${DAY}`));
      const isTimeOfDay = (await this.typeOf(fixed)) === 'TIME';
      return goal(shifted(target, opposite, isTimeOfDay ? `to_seconds(epoch(${fixedSql}))` : fixedSql, scaleOf(type)));
    }
    if (!['number', 'interval'].includes(scaleOf(type))) throw new NotIncremental(UNSOLVED);
    const amount = asNumber(fixedSql, type);
    if (sign === '-' && !isMovingFirst) return goal(derived(target, `${amount} - ${target.sql}`));
    return goal(derived(target, `${target.sql} ${opposite} ${amount}`));
  }

  /** Undoes "the first time minus the second", which is to reach one of `lengths`. */
  private async undoDistance(operands: Operands, lengths: readonly Target[], end: typeof after): Promise<Goal[]> {
    const { moving, fixed, fixedSql, isMovingFirst } = operands;
    const type = await this.commonType(moving, fixed);
    return lengths.map((it) => ({ node: moving, type, target: end(fixedSql, isMovingFirst ? it : negated(it), type) }));
  }

  /** `date_diff` counts boundaries, so both times are counted from one origin. The two counts may be off by one. */
  private async undoDateDiff(part: Expression, operands: Operands, target: Target): Promise<Goal[]> {
    const { moving, fixed, isMovingFirst } = operands;
    if (!dependsOnlyOnClock(moving)) throw new NotIncremental(UNSOLVED);
    const type = await this.commonType(moving, fixed);
    if (!isTime(type)) throw new NotIncremental(UNSOLVED);
    const origin = cast(textConstant('2001-01-01'), type === 'DATE' || type === INSTANT ? type : 'TIMESTAMP');
    const count = (time: Expression): Expression => call('date_diff', part, origin, time);
    const start = await this.context.parser.printExpression(count(fixed));
    const end = derived(target, `${start}::DOUBLE ${isMovingFirst ? '+' : '-'} ${target.sql}`, '1');
    return [{ node: count(moving), type: 'DOUBLE', target: end }];
  }

  private async operands([first, second]: readonly Expression[]): Promise<Operands> {
    if (!first || !second || callsClock(first) === callsClock(second)) throw new NotIncremental(UNSOLVED);
    const isMovingFirst = callsClock(first);
    const fixed = isMovingFirst ? second : first;
    const fixedSql = await this.context.parser.printExpression(fixed);
    return { moving: isMovingFirst ? first : second, fixed, fixedSql, isMovingFirst };
  }

  private commonType(a: Expression, b: Expression): Promise<string> {
    return this.typeOf(operator('OPERATOR_COALESCE', a, b));
  }

  private typeOf(node: Expression): Promise<string> {
    return typeOf(node, this.input, this.context);
  }
}

function undoProduct(name: string, { moving, fixedSql, isMovingFirst }: Operands, { type, target }: Goal): Goal[] {
  if (scaleOf(type) !== 'number' || (name !== '*' && !isMovingFirst)) throw new NotIncremental(UNSOLVED);
  const targets = name === '//' && isInteger(type) ? beforeRounding(target, 'trunc') : [target];
  const factor = asNumber(fixedSql, 'DOUBLE');
  return targets.map((it) => ({ node: moving, type: 'DOUBLE', target: scaled(it, name === '*' ? '/' : '*', factor) }));
}

/** A function such as `coalesce` gives one of its operands, so it reaches a value only when one of those does. */
function eachMovingOperand(goal: Goal): Goal[] {
  return childrenOf(goal.node)
    .filter(callsClock)
    .map((node) => ({ ...goal, node }));
}

function afterElapsed(startSql: string, length: Target, type: string): Target {
  return derived(length, `${asNumber(startSql, type)} + ${length.sql}`);
}

function negated(target: Target): Target {
  return derived(target, `0 - ${target.sql}`);
}
