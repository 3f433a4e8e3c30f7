/** Window functions. Each is a formula over what a window knows about the current row. */
import { GammaError, SqlState } from '../error.js';
import { allOf, cast, columnsIn, constant, type Expression, predicate } from '../plan/expression.js';
import type { ScanName } from '../plan/plan.js';
import { BIGINT, DOUBLE, INTEGER } from '../types/index.js';
import { integerConstant as int, untyped } from './constants.js';
import { ANY, ANY_OR_UNTYPED, type CallContext, type Signature, type SqlFunction } from './signature.js';
import { arithmetic, choose, compare, unify } from './typing.js';

/** One end of a frame: that of the partition, that of the current row's peers, or so many rows after the current one. */
export type FrameEnd = 'partition' | 'peers' | number;

export interface Frame {
  readonly start: FrameEnd;
  readonly end: FrameEnd;
}

/** Rows sorted by partition and order. A row is known by its number among all the rows on its node. */
export interface Window {
  readonly row: Expression;
  /** Whether the current row is the first of its partition or of its peers. */
  starts(group: 'partition' | 'peers'): Expression;
  firstRowOf(group: 'partition' | 'peers'): Expression;
  lastRowOf(group: 'partition' | 'peers'): Expression;
  /** How many rows of the partition come before this one. */
  positionOf(row: Expression): Expression;
  /** A running aggregate that starts afresh in each stretch of rows. `starts` flags the first row of each. */
  scan(name: ScanName, value: Expression, starts: Expression): Expression;
  /** The value in another row, or NULL where `row` is. */
  fetch(value: Expression, row: Expression): Expression;
  /** The first and the last row of the frame. When the frame is empty, the first comes after the last. */
  bounds(frame: Frame): [first: Expression, last: Expression];
}

interface WindowContext extends CallContext {
  readonly window: Window;
  readonly frame: Frame;
}

interface WindowSignature extends Signature {
  readonly formula: (args: readonly Expression[], context: WindowContext) => Expression;
}

export type WindowFunction = SqlFunction<WindowSignature>;

function ranking(name: string, formula: (window: Window) => Expression): WindowFunction {
  return { name, signatures: [{ parameters: [], formula: (_, { window }) => formula(window) }] };
}

const numberOf = (row: Expression, window: Window): Expression =>
  cast(arithmetic('+', window.positionOf(row), int(1)), BIGINT);
const sizeOf = (window: Window): Expression => numberOf(window.lastRowOf('partition'), window);
const ratio = (part: Expression, whole: Expression): Expression => arithmetic('/', cast(part, DOUBLE), whole);

function percentRank(window: Window): Expression {
  const others = window.positionOf(window.lastRowOf('partition'));
  return choose(
    compare('>', others, int(0)),
    ratio(window.positionOf(window.firstRowOf('peers')), others),
    constant(0, DOUBLE),
  );
}

/** The first (size mod buckets) buckets have one row more than the others. */
function ntile([buckets]: readonly Expression[], { window, constantValue }: WindowContext): Expression {
  if (Number(constantValue(buckets, 'the argument of ntile', null) ?? 1) < 1)
    throw new GammaError(SqlState.invalidArgumentForNtile, 'the argument of ntile must be greater than zero');
  const [small, extra] = (['/', '%'] as const).map((name) => arithmetic(name, sizeOf(window), buckets));
  const large = arithmetic('+', small, int(1));
  const position = window.positionOf(window.row);
  const late = arithmetic('/', arithmetic('-', position, extra), small);
  const bucket = choose(compare('<', position, arithmetic('*', extra, large)), arithmetic('/', position, large), late);
  return cast(arithmetic('+', bucket, int(1)), INTEGER);
}

function neighbour(direction: '+' | '-'): WindowSignature {
  return {
    parameters: [ANY_OR_UNTYPED, BIGINT, ANY_OR_UNTYPED],
    defaults: [int(1), untyped(null)],
    formula: ([given, offset, fallback], { window }) => {
      const [value, otherwise] = unify([given, fallback], 'the value and its default');
      const row = arithmetic(direction, window.row, offset);
      const inside = allOf([
        compare('>=', row, window.firstRowOf('partition')),
        compare('<=', row, window.lastRowOf('partition')),
      ]);
      return choose(predicate('not', inside), otherwise, window.fetch(value, choose(inside, cast(row, INTEGER))));
    },
  };
}

function valueInFrame(
  value: Expression,
  { window, frame }: WindowContext,
  pick: (first: Expression, last: Expression) => Expression,
): Expression {
  const [first, last] = window.bounds(frame);
  const row = pick(first, last);
  return window.fetch(value, choose(allOf([compare('>=', row, first), compare('<=', row, last)]), cast(row, INTEGER)));
}

function nthValue([value, nth]: readonly Expression[], context: WindowContext): Expression {
  if (columnsIn([nth]).size === 0 && Number(context.constantValue(nth, 'nth_value', null) ?? 1) < 1)
    throw new GammaError(SqlState.invalidArgumentForNthValue, 'the position in nth_value must be greater than zero');
  return valueInFrame(value, context, (first) => arithmetic('+', first, arithmetic('-', nth, int(1))));
}

export const WINDOW_FUNCTIONS: readonly WindowFunction[] = [
  ranking('row_number', (window) => numberOf(window.row, window)),
  ranking('rank', (window) => numberOf(window.firstRowOf('peers'), window)),
  ranking('dense_rank', (window) =>
    window.scan('sum', cast(cast(window.starts('peers'), INTEGER), BIGINT), window.starts('partition')),
  ),
  ranking('cume_dist', (window) => ratio(numberOf(window.lastRowOf('peers'), window), sizeOf(window))),
  ranking('percent_rank', percentRank),
  { name: 'ntile', signatures: [{ parameters: [BIGINT], formula: ntile }] },
  { name: 'lag', signatures: [neighbour('-')] },
  { name: 'lead', signatures: [neighbour('+')] },
  {
    name: 'first_value',
    signatures: [{ parameters: [ANY], formula: ([value], context) => valueInFrame(value, context, (first) => first) }],
  },
  {
    name: 'last_value',
    signatures: [{ parameters: [ANY], formula: ([value], context) => valueInFrame(value, context, (_, last) => last) }],
  },
  { name: 'nth_value', signatures: [{ parameters: [ANY, BIGINT], formula: nthValue }] },
];
