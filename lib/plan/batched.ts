import type { Plan } from './plan.js';

/** The operators that work a batch at a time in TypeScript. All others generate code. */
const BATCHED = [
  'compute',
  'export',
  'file',
  'index_join',
  'locate',
  'maintain',
  'mirror',
  'remove',
  'store',
  'values',
  'window',
  'wisconsin',
  'yielded',
] as const;

export type BatchedName = (typeof BATCHED)[number];

export function isCompiled({ op }: Plan): boolean {
  return !BATCHED.includes(op as BatchedName);
}
