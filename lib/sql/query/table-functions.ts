/** The functions that stand in FROM: wisconsin, generate_series, and those that read files. */
import type { FuncCall } from 'libpg-query';
import { type GammaError, invalidValue, SqlState, unsupported } from '../../error.js';
import type { FileRequest } from '../../formats/source/read-options.js';
import { MAX_WISCONSIN_ROWS, WISCONSIN_COLUMNS } from '../../formats/wisconsin.js';
import { integerConstant, isUntyped } from '../../functions/constants.js';
import {
  type Interval,
  intervalOperation,
  lengthOf,
  type Operand,
  parseInterval,
  shift,
} from '../../functions/interval.js';
import { accept } from '../../functions/signature.js';
import { arithmetic, convert, unify } from '../../functions/typing.js';
import { Kind, NO_ROW } from '../../kernels/abi.js';
import { extended } from '../../logical/build.js';
import type { Output, Query, Source } from '../../logical/relation.js';
import { cast, type Expression } from '../../plan/expression.js';
import type { FileFormat } from '../../plan/files.js';
import { BIGINT, type Column, isDatetime, isExact, isInteger, TEXT, TIMESTAMP } from '../../types/index.js';
import { withKernels } from '../../vector/host-heap.js';
import { readValue, vectorOf } from '../../vector/vector.js';
import { type Binder, suggestion } from '../binder.js';
import { checkPlainCall, functionName, isKnownFunction } from '../expression/calls.js';
import { ExpressionBinder } from '../expression/expressions.js';
import { constantValue } from '../expression/parameters.js';
import type { Scope } from '../names/scope.js';
import { as, type Node } from '../parse/parser.js';
import { readOptionsOf } from '../statement/file-options.js';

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
  binder.isRepeatable = false;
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
  const rowCount = size ? Number(constantValue(size, 'the argument of wisconsin', 0n) ?? -1) : -1;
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

/** More than there are months in the calendar, so only a step that goes back by days comes near it. */
const MAX_MONTH_STEPS = 200_000;

/** Each value is the last one plus the step, so a day that a short month has cut off stays lost. The host lists them. */
function seriesByMonths(ends: readonly Expression[], step: Interval, binder: Binder): Query {
  const [first, last, months, micros, length] = [...ends, step.months, step.micros, lengthOf(step)].map(seriesArgument);
  if (length === 0n) throw zeroStep();
  const rows: bigint[][] = [];
  if (first !== null && last !== null && length !== null) {
    withKernels(({ kernels, heap }, allocator) => {
      const [datetime, ...steps] = [first, months, micros].map((value) => vectorOf(Kind.Int64, [value], allocator));
      for (
        let value = first;
        length > 0n ? value <= last : value >= last;
        value = readValue(heap, datetime, 0) as bigint
      ) {
        if (rows.push([value]) > MAX_MONTH_STEPS) throw tooManyRows();
        if (kernels.addIntervals(datetime.values, steps[0].values, steps[1].values, 0, 1, datetime.values) !== NO_ROW)
          break;
      }
    });
  }
  return sourceQuery({ from: 'values', rows }, [{ name: 'generate_series', type: TIMESTAMP }], binder);
}

const zeroStep = (): GammaError => invalidValue('the step of generate_series must not be zero');
const tooManyRows = (): GammaError => invalidValue('generate_series would have too many rows');

function seriesArgument(argument: Expression): bigint | null {
  const value = constantValue(argument, 'an argument of generate_series', null);
  return value === null ? null : BigInt(value);
}

/** Counts rows from 0 and computes each value from its number, so that every node can start in the middle. */
function seriesOf(
  ends: readonly Expression[],
  stride: bigint | null,
  valueAt: (index: Expression) => Expression,
  binder: Binder,
): Query {
  const [first, last] = ends.map(seriesArgument);
  if (stride === 0n) throw zeroStep();
  const span = first === null || last === null || stride === null ? undefined : last - first;
  const steps = span === undefined || span * (stride as bigint) < 0n ? -1 : Number(span / (stride as bigint));
  if (steps >= Number.MAX_SAFE_INTEGER) throw tooManyRows();
  const { relation, outputs } = sourceQuery(
    { from: 'series', rowCount: steps + 1 },
    [{ name: 'index', type: BIGINT }],
    binder,
  );
  const variable = binder.variables.create('generate_series', ends[0].type);
  const values = extended(relation, [{ variable, expression: cast(valueAt(outputs[0].expression), variable.type) }]);
  return { relation: values, outputs: [{ name: variable.name, expression: variable }] };
}

const generateSeries: TableFunction = (args, expressions) => {
  const { binder } = expressions;
  const ends = args.slice(0, 2).map((node) => expressions.bind(node));
  const step: Operand = args[2] ? expressions.operand(args[2]) : integerConstant(1);
  if (args.length === 3 && (step.op === 'interval' || (isUntyped(step) && ends.some(({ type }) => isDatetime(type))))) {
    const interval = step.op === 'interval' ? step : parseInterval(step.value as string | null);
    const datetimes = ends.flatMap((end) => accept(end, TIMESTAMP) ?? []);
    const valueAt = (index: Expression): Expression =>
      shift(datetimes[0], intervalOperation('*', interval, index) as Interval);
    if (datetimes.length === 2)
      return seriesArgument(interval.months) === 0n
        ? seriesOf(datetimes, seriesArgument(interval.micros), valueAt, binder)
        : seriesByMonths(datetimes, interval, binder);
  } else if (step.op !== 'interval' && ends.length === 2 && args.length <= 3) {
    const [first, last, stride] = unify([...ends, step], 'generate_series');
    const scaled = (index: Expression): Expression =>
      seriesArgument(stride) === 1n && isInteger(stride.type) ? index : arithmetic('*', index, stride);
    if (isExact(first.type))
      return seriesOf([first, last], seriesArgument(stride), (index) => arithmetic('+', first, scaled(index)), binder);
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
  if (bind) checkPlainCall(call, binder);
  if (bind) return bind(call.args ?? [], new ExpressionBinder(binder, { name: `the arguments of ${name}`, scope }));
  if (isKnownFunction(name)) throw unsupported(`the function ${name} in FROM`);
  throw binder.error(
    SqlState.undefinedFunction,
    `table function ${name} does not exist`,
    call,
    suggestion(name, TABLE_FUNCTIONS.keys()),
  );
}
