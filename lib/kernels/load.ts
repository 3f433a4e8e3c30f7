import { readFileSync } from 'node:fs';
import type { Kernels } from './exports.js';
import type { Pointer } from './pointer.js';

/** The JavaScript side of assembly/host.ts. */
export interface KernelImports {
  parseDouble(bytes: Pointer, length: number): number;
  formatDouble(value: number, out: Pointer): number;
  convertCase(upper: number, bytes: Pointer, length: number, out: Pointer): number;
}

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
  return new WebAssembly.Instance(module, { env: { memory }, host: { ...host } }).exports as unknown as Kernels;
}
