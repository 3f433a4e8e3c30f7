/** Calls a function's kernel as the registry describes it. */
import type { KernelArgument, KernelCall } from '../functions/scalar/definition.js';
import { scalarFunction } from '../functions/scalar/index.js';
import type { FunctionCall } from '../plan/expression.js';
import { widthOf } from '../types/index.js';
import { type Double, f64, type Int, i32, type Operand } from '../wasm/terms.js';
import { checkRow, type StrictCall, strict, textBytesOf } from './operation.js';

type Call = StrictCall<FunctionCall>;

function nextSeed({ code }: Call): Operand {
  const seed = code.allocator.allocate(8);
  code.call(() => code.allocator.heap.view.setFloat64(seed, Math.random(), true));
  return f64.load(seed);
}

function argumentOf(argument: KernelArgument, call: Call, bytes: Int): Operand {
  if (typeof argument === 'number') return argument;
  if (argument === 'bytes') return bytes;
  if (argument === 'seed') return nextSeed(call);
  if (typeof argument === 'string') return call[argument];
  if ('values' in argument) return call.args[argument.values];
  if ('kind' in argument) return call.columns[argument.kind].kind;
  return i32.load(call.args[argument.integer]);
}

function invoke(kernel: KernelCall, call: Call, bytes: Int = 0): Operand {
  const args = kernel.arguments.map((argument) => argumentOf(argument, call, bytes));
  return call.code.callKernel(kernel.name, args) as Operand;
}

function allocateBytes(kernel: KernelCall, call: Call): Int {
  const { bytes } = kernel;
  const { code, count, bound } = call;
  const perByte = typeof bytes === 'object' && 'perByte' in bytes ? bytes.perByte : undefined;
  let byteCount = bound || perByte ? textBytesOf(call, perByte) : 0;
  bound?.(byteCount);
  if (bytes === undefined) return 0;
  if (bytes === 'measured') {
    byteCount = code.let(i32.fromDouble(invoke(kernel, call) as Double));
    bound?.(byteCount);
  } else if ('perRow' in bytes) byteCount = i32.mul(count, bytes.perRow);
  return code.allocate(byteCount);
}

export const compileFunctionCall = strict<FunctionCall>((call) => {
  const { code, kernels, columns, count, out, operation } = call;
  const { kernel } = scalarFunction(operation.name);
  if (!kernel) throw new Error(`the function ${operation.name} has no kernel`);
  const { updates, failure, ifInexactDecimal } = kernel;
  if (updates !== undefined) kernels.gather(widthOf(columns[updates].kind), columns[updates].values, 0, count, out);
  const failed = invoke(kernel, call, allocateBytes(kernel, call));
  if (failure) checkRow(code, failed as Int, columns, (values) => failure(values, operation.type));
  if (ifInexactDecimal && operation.type.isInexactDecimal) invoke(ifInexactDecimal, call);
});
