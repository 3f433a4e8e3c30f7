/** Window functions and their OVER clauses. */
import type { Node, WindowDef } from 'libpg-query';
import { GammaError, SqlState, unsupported } from '../../error.js';
import { integerConstant as int, untyped } from '../../functions/constants.js';
import { arithmetic, choose, compare, convert, settle, unify } from '../../functions/typing.js';
import { allOf, cast, columnsIn, constant, type Expression } from '../../plan/expression.js';
import { BIGINT, DOUBLE, INTEGER } from '../../types/index.js';
import { AGGREGATE_FUNCTIONS } from '../expression/aggregate-functions.js';
import { accept } from '../expression/functions.js';
import { constantValue } from '../expression/parameters.js';
import type { Frame, FrameEnd, WindowProgram } from './window-program.js';

/* The parser's frame options. */
const ROWS = 0x4;
const GROUPS = 0x8;
const EXCLUSIONS = 0x38000;
const START = { unbounded: 0x20, preceding: 0x800, following: 0x2000 };
const END = { unbounded: 0x100, preceding: 0x1000, following: 0x4000 };
/** No node has this many rows in a partition, and sums of two such offsets fit 32 bits. */
const FAR_ROWS = 2 ** 29;

export function bindFrame(
  { frameOptions = 0, startOffset, endOffset }: WindowDef,
  bind: (node: Node) => Expression,
): Frame {
  if (frameOptions & GROUPS) throw unsupported('a GROUPS frame');
  if (frameOptions & EXCLUSIONS) throw unsupported('EXCLUDE in a frame');
  const endOf = (flags: typeof START, offset: Node | undefined): FrameEnd => {
    if (frameOptions & flags.unbounded) return 'partition';
    if (!offset) return frameOptions & ROWS ? 0 : 'peers';
    if (!(frameOptions & ROWS)) throw unsupported('a RANGE frame with an offset');
    const rows = constantValue(convert(bind(offset), BIGINT), 'a frame offset', 0n) as bigint | null;
    if (rows === null || rows < 0n)
      throw new GammaError(SqlState.invalidFrameOffset, 'a frame offset must not be negative or NULL');
    return Math.min(Number(rows), FAR_ROWS) * (frameOptions & flags.preceding ? -1 : 1) + 0;
  };
  return { start: endOf(START, startOffset), end: endOf(END, endOffset) };
}

type WindowFunction = (args: readonly Expression[], window: WindowProgram, frame: Frame) => Expression | undefined;

function withoutArguments(formula: (window: WindowProgram) => Expression): WindowFunction {
  return (args, window) => (args.length === 0 ? formula(window) : undefined);
}

const numberOf = (row: Expression, window: WindowProgram): Expression =>
  cast(arithmetic('+', window.positionOf(row), int(1)), BIGINT);
const sizeOf = (window: WindowProgram): Expression => numberOf(window.lastRowOf('partition'), window);
const ratio = (part: Expression, whole: Expression): Expression => arithmetic('/', cast(part, DOUBLE), whole);

function neighbour(direction: '+' | '-'): WindowFunction {
  return ([given, steps = int(1), fallback = untyped(null), ...rest], window) => {
    const offset = accept(steps, BIGINT);
    if (!given || !offset || rest.length > 0) return undefined;
    const [value, otherwise] = unify([given, fallback], 'the value and its default');
    const row = arithmetic(direction, window.row, offset);
    const inside = allOf([
      compare('>=', row, window.firstRowOf('partition')),
      compare('<=', row, window.lastRowOf('partition')),
    ]);
    return choose(
      { op: 'not', type: inside.type, args: [inside] },
      otherwise,
      window.fetch(value, choose(inside, cast(row, INTEGER))),
    );
  };
}

function valueInFrame(
  argumentCount: number,
  pick: (first: Expression, last: Expression, nth: Expression) => Expression,
): WindowFunction {
  return (args, window, frame) => {
    const nth = accept(args[1] ?? int(1), BIGINT);
    if (args.length !== argumentCount || !nth) return undefined;
    if (columnsIn([nth]).size === 0 && Number(constantValue(nth, 'nth_value', null) ?? 1) < 1)
      throw new GammaError(SqlState.invalidArgumentForNthValue, 'the position in nth_value must be greater than zero');
    const [first, last] = window.bounds(frame);
    const row = pick(first, last, nth);
    return window.fetch(
      settle(args[0]),
      choose(allOf([compare('>=', row, first), compare('<=', row, last)]), cast(row, INTEGER)),
    );
  };
}

/** The first (size mod buckets) buckets have one row more than the others. */
const ntile: WindowFunction = (args, window) => {
  const buckets = args.length === 1 && accept(args[0], BIGINT);
  if (!buckets) return undefined;
  if (Number(constantValue(buckets, 'the argument of ntile', null) ?? 1) < 1) {
    throw new GammaError(SqlState.invalidArgumentForNtile, 'the argument of ntile must be greater than zero');
  }
  const [small, extra] = (['/', '%'] as const).map((name) => arithmetic(name, sizeOf(window), buckets));
  const large = arithmetic('+', small, int(1));
  const position = window.positionOf(window.row);
  const late = arithmetic('/', arithmetic('-', position, extra), small);
  return cast(
    arithmetic(
      '+',
      choose(compare('<', position, arithmetic('*', extra, large)), arithmetic('/', position, large), late),
      int(1),
    ),
    INTEGER,
  );
};

export const WINDOW_FUNCTIONS = new Map<string, WindowFunction>([
  ['row_number', withoutArguments((window) => numberOf(window.row, window))],
  ['rank', withoutArguments((window) => numberOf(window.firstRowOf('peers'), window))],
  [
    'dense_rank',
    withoutArguments((window) =>
      window.scan('sum', cast(cast(window.starts('peers'), INTEGER), BIGINT), window.starts('partition')),
    ),
  ],
  ['cume_dist', withoutArguments((window) => ratio(numberOf(window.lastRowOf('peers'), window), sizeOf(window)))],
  [
    'percent_rank',
    withoutArguments((window) => {
      const others = window.positionOf(window.lastRowOf('partition'));
      return choose(
        compare('>', others, int(0)),
        ratio(window.positionOf(window.firstRowOf('peers')), others),
        constant(0, DOUBLE),
      );
    }),
  ],
  ['ntile', ntile],
  ['lag', neighbour('-')],
  ['lead', neighbour('+')],
  ['first_value', valueInFrame(1, (first) => first)],
  ['last_value', valueInFrame(1, (_, last) => last)],
  ['nth_value', valueInFrame(2, (first, _, nth) => arithmetic('+', first, arithmetic('-', nth, int(1))))],
]);

export function aggregateOverFrame(
  name: string,
  args: readonly Expression[],
  filter: Expression | undefined,
  window: WindowProgram,
  frame: Frame,
): Expression | undefined {
  return AGGREGATE_FUNCTIONS.get(name)?.(args, (state, argument) => {
    if (state === 'concat') throw unsupported(`${name} as a window function`);
    return window.state(state, filter ? choose(filter, argument ?? int(1)) : argument, frame);
  });
}
