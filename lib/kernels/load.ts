import { readFileSync } from 'node:fs';
import type { Signature } from '../wasm/encoding.js';
import type { Kernels } from './exports.js';
import type { Pointer } from './pointer.js';

/** The JavaScript side of assembly/host.ts. */
export interface KernelImports {
  parseDouble(bytes: Pointer, length: number): number;
  formatDouble(value: number, out: Pointer): number;
  convertCase(upper: number, bytes: Pointer, length: number, out: Pointer): number;
  callBack(callback: number, argument: number): number;
  readClock(): number;
}

type ArgumentsOver<Int, Given> = {
  [At in keyof Given]: Given[At] extends bigint
    ? bigint
    : Given[At] extends boolean
      ? boolean | Exclude<Int, number>
      : number | Int;
};

/** The kernels, where an `Int` can stand for any number. TypeScript calls them with numbers, and generated code with its variables. */
export type KernelsOver<Int> = {
  [Name in keyof Kernels]: (
    ...args: ArgumentsOver<Int, Parameters<Kernels[Name]>>
  ) => ReturnType<Kernels[Name]> extends void ? void : Int;
};

let compiled: WebAssembly.Module | undefined;

/** Compiled once for each process. Nodes are handed the module, and so share its machine code. */
export function kernelModule(): WebAssembly.Module {
  compiled ??= new WebAssembly.Module(readFileSync(new URL('../kernels/kernels.wasm', import.meta.url)));
  return compiled;
}

export function instantiateKernels(
  module: WebAssembly.Module,
  memory: WebAssembly.Memory,
  host: KernelImports,
): Kernels {
  compiled ??= module;
  return new WebAssembly.Instance(module, { env: { memory }, host: { ...host } }).exports as unknown as Kernels;
}

const signatures = new Map<string, Signature>();
let signatureLines: string | undefined;

/** The build lists them in a custom section, one to a line. */
export function signatureOf(kernel: string): Signature {
  let signature = signatures.get(kernel);
  if (!signature) {
    signatureLines ??= Buffer.from(WebAssembly.Module.customSections(kernelModule(), 'signatures')[0]).toString();
    const start = signatureLines.indexOf(`\n${kernel} `) + kernel.length + 2;
    signature = JSON.parse(signatureLines.slice(start, signatureLines.indexOf('\n', start))) as Signature;
    signatures.set(kernel, signature);
  }
  return signature;
}
