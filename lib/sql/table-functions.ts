/** The functions that stand in FROM: wisconsin, generate_series, and those that read files. */
import type { FuncCall } from 'libpg-query';
import { invalidValue, SqlState, unsupported } from '../error.js';
import type { FileRequest } from '../formats/read-options.js';
import { MAX_WISCONSIN_ROWS, WISCONSIN_COLUMNS } from '../formats/wisconsin.js';
import { cast, type Expression } from '../plan/expression.js';
import type { FileFormat } from '../plan/files.js';
import { BIGINT, type Column, isExact, isInteger, isMoment, TEXT, TIMESTAMP } from '../vector/types.js';
import { type Binder, suggestion } from './binder.js';
import { functionName } from './calls.js';
import { ExpressionBinder } from './expressions.js';
import { readOptionsOf } from './file-options.js';
import { accept, constantValue } from './functions.js';
import { type Interval, intervalOperation, type Operand, parseInterval, shift } from './interval.js';
import { integerConstant, isUntyped } from './literals.js';
import { as, type Node } from './parser.js';
import { extended, filtered, type Output, type Query, type Source } from './relation.js';
import type { Scope } from './scope.js';
import { arithmetic, compare, convert, unify } from './typing.js';

export function sourceQuery(source: Source, columns: readonly Column[], binder: Binder): Query {
  const variables = columns.map(({ name, type }) => binder.variables.create(name, type));
  return {
    relation: { op: 'source', source, columns: variables },
    outputs: variables.map((variable) => ({ name: variable.name, expression: variable })),
  };
}

/** A query that stands in FROM. Its `hidden` outputs are plain columns of its relation, which can be named but are not in `*`. */
export interface TableQuery extends Query {
  readonly hidden?: readonly Output[];
}

export function fileQuery(request: FileRequest, binder: Binder): TableQuery {
  const files = binder.environment.describeFiles(request);
  const { relation, outputs } = sourceQuery({ from: 'file', files }, files.columns, binder);
  const shownCount = files.columns.filter(
    ({ partition }) => partition === undefined || request.options.hive_partitioning,
  ).length;
  return { relation, outputs: outputs.slice(0, shownCount), hidden: outputs.slice(shownCount) };
}

type TableFunction = (args: readonly Node[], expressions: ExpressionBinder) => TableQuery;

const wisconsin: TableFunction = (args, expressions) => {
  const size = args.length === 1 && accept(expressions.bind(args[0]), BIGINT);
  const rowCount = size ? Number(constantValue(size, 'the argument of wisconsin') ?? -1) : -1;
  if (rowCount < 0 || rowCount > MAX_WISCONSIN_ROWS)
    throw invalidValue(`wisconsin takes one argument: a row count from 0 to ${MAX_WISCONSIN_ROWS}`);
  return sourceQuery({ from: 'wisconsin', rowCount }, WISCONSIN_COLUMNS, expressions.binder);
};

function fileReader(format: FileFormat): TableFunction {
  return ([path, ...rest], expressions) => {
    const textOf = (node: Node | undefined): string => {
      const value = node && constantValue(convert(expressions.bind(node), TEXT), `an argument of read_${format}`);
      if (typeof value === 'string') return value;
      throw invalidValue(
        `read_${format} takes a path and then named options, as in read_csv('a.csv', delimiter => ';')`,
      );
    };
    const options = rest
      .map((node) => as('NamedArgExpr', node))
      .map((option) => [option?.name ?? '', textOf(option?.arg)] as const);
    if (options.some(([name]) => name === 'format')) throw invalidValue(`read_${format} has no option format`);
    return fileQuery({ path: textOf(path), options: { ...readOptionsOf(options), format } }, expressions.binder);
  };
}

/** The shortest month, to bound how many steps of months can fit. */
const MICROS_PER_SHORT_MONTH = 28n * 86_400_000_000n;

/** Counts rows from 0 and computes each value from its number, so that every node can start in the middle. */
function seriesOf(
  ends: readonly Expression[],
  stride: bigint | null,
  valueAt: (index: Expression) => Expression,
  binder: Binder,
): Query {
  const [first, last] = ends.map(
    (end) => constantValue(end, 'an argument of generate_series') as number | bigint | null,
  );
  if (stride === 0n) throw invalidValue('the step of generate_series must not be zero');
  const span = first === null || last === null || stride === null ? undefined : BigInt(last) - BigInt(first);
  const steps = span === undefined || span * (stride as bigint) < 0n ? -1 : Number(span / (stride as bigint));
  if (steps >= Number.MAX_SAFE_INTEGER) throw invalidValue('generate_series would have too many rows');
  const { relation, outputs } = sourceQuery(
    { from: 'series', rowCount: steps + 1 },
    [{ name: 'index', type: BIGINT }],
    binder,
  );
  const variable = binder.variables.create('generate_series', ends[0].type);
  const values = extended(relation, [{ variable, expression: cast(valueAt(outputs[0].expression), variable.type) }]);
  const overshoots =
    variable.type.name === 'timestamp' ? [compare((stride ?? 1n) > 0n ? '<=' : '>=', variable, ends[1])] : [];
  return { relation: filtered(values, overshoots), outputs: [{ name: variable.name, expression: variable }] };
}

const generateSeries: TableFunction = (args, expressions) => {
  const { binder } = expressions;
  const ends = args.slice(0, 2).map((node) => expressions.bind(node));
  const step: Operand = args[2] ? expressions.operand(args[2]) : integerConstant(1);
  const strideOf = (part: Expression): bigint | null => {
    const value = constantValue(part, 'an argument of generate_series');
    return value === null ? null : BigInt(value);
  };
  if (args.length === 3 && (step.op === 'interval' || (isUntyped(step) && ends.some(({ type }) => isMoment(type))))) {
    const interval = step.op === 'interval' ? step : parseInterval(step.value as string | null);
    const moments = ends.flatMap((end) => accept(end, TIMESTAMP) ?? []);
    const [months, micros] = [strideOf(interval.months), strideOf(interval.micros)];
    const stride = months === null || micros === null ? null : months * MICROS_PER_SHORT_MONTH + micros;
    if (moments.length === 2)
      return seriesOf(
        moments,
        stride,
        (index) => shift(moments[0], intervalOperation('*', interval, index) as Interval),
        binder,
      );
  } else if (step.op !== 'interval' && ends.length === 2 && args.length <= 3) {
    const [first, last, stride] = unify([...ends, step], 'generate_series');
    const scaled = (index: Expression): Expression =>
      strideOf(stride) === 1n && isInteger(stride.type) ? index : arithmetic('*', index, stride);
    if (isExact(first.type))
      return seriesOf([first, last], strideOf(stride), (index) => arithmetic('+', first, scaled(index)), binder);
  }
  throw invalidValue('generate_series takes two exact numbers and an optional step, or two dates and an interval');
};

const TABLE_FUNCTIONS = new Map([
  ['wisconsin', wisconsin],
  ...(['csv', 'json', 'arrow', 'parquet'] as const).map((format) => [`read_${format}`, fileReader(format)] as const),
  ['generate_series', generateSeries],
]);

export function bindTableFunction(call: FuncCall, scope: Scope, binder: Binder): TableQuery {
  const name = functionName(call);
  const bind = TABLE_FUNCTIONS.get(name);
  if (bind) return bind(call.args ?? [], new ExpressionBinder(binder, { name: `the arguments of ${name}`, scope }));
  if (name === 'unnest') throw unsupported(`the function ${name}`);
  throw binder.error(
    SqlState.undefinedFunction,
    `table function ${name} does not exist`,
    call,
    suggestion(name, TABLE_FUNCTIONS.keys()),
  );
}
