/** Calls a function's kernel as the registry describes it. */
import type { KernelArgument, KernelCall } from '../functions/scalar/definition.js';
import { scalarFunction } from '../functions/scalar/index.js';
import { NO_ROW } from '../kernels/abi.js';
import type { Pointer } from '../kernels/pointer.js';
import type { FunctionCall } from '../plan/expression.js';
import { widthOf } from '../types/index.js';
import { readValue } from '../vector/vector.js';
import { type OperationCompiler, type StrictCall, strict } from './evaluator.js';

function argumentOf(argument: KernelArgument, call: StrictCall, bytes: Pointer): number {
  if (typeof argument === 'number') return argument;
  if (argument === 'bytes') return bytes;
  if (argument === 'seed') return Math.random();
  if (typeof argument === 'string') return call[argument];
  if ('values' in argument) return call.args[argument.values];
  if ('kind' in argument) return call.vectors[argument.kind].kind;
  return call.arena.heap.int32(call.args[argument.integer]);
}

function invoke(kernel: KernelCall, call: StrictCall, bytes: Pointer = 0): number {
  const run = call.kernels[kernel.name] as (...args: number[]) => number;
  return run(...kernel.arguments.map((argument) => argumentOf(argument, call, bytes)));
}

function allocateBytes(kernel: KernelCall, call: StrictCall): Pointer {
  const { bytes } = kernel;
  const { kernels, args, count, arena } = call;
  if (bytes === undefined) return 0;
  if (bytes === 'measured') return arena.allocate(invoke(kernel, call));
  if ('perRow' in bytes) return arena.allocate(bytes.perRow * count);
  return arena.allocate(bytes.perByte * args.reduce((sum, views) => sum + kernels.totalTextBytes(views, count), 0));
}

export const compileFunctionCall: OperationCompiler<FunctionCall> = (expression, ...rest) => {
  const { name, type } = expression;
  const { kernel } = scalarFunction(name);
  if (!kernel) throw new Error(`the function ${name} has no kernel`);
  const { updates, failure } = kernel;
  const correction = type.isInexactDecimal ? kernel.ifInexactDecimal : undefined;
  return strict((call) => {
    const { vectors, count, out, arena } = call;
    if (updates !== undefined) {
      const { kind, values } = vectors[updates];
      arena.heap.bytes.copyWithin(out, values, values + count * widthOf(kind));
    }
    const failed = invoke(kernel, call, allocateBytes(kernel, call));
    if (failure && failed !== NO_ROW) {
      const values = vectors.map((vector) => readValue(arena.heap, vector, failed));
      throw failure(values, type);
    }
    if (correction) invoke(correction, call);
  })(expression, ...rest);
};
