/** Repeating a measurement, and saying what it was measured on. */
import { cpus } from 'node:os';
import { availableResources } from '../../resources.js';

export interface Spread {
  readonly medianMs: number;
  readonly minMs: number;
  readonly maxMs: number;
}

/** For a measurement whose answer is wrong or missing. */
export const NO_TIMES = { medianMs: null, minMs: null, maxMs: null };

export function spreadOf(timesMs: readonly number[]): Spread {
  const sorted = timesMs.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return {
    medianMs: (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2,
    minMs: sorted[0],
    maxMs: sorted[sorted.length - 1],
  };
}

export interface Environment {
  readonly node: string;
  readonly platform: string;
  readonly cpu: string;
  readonly cores: number;
  readonly memoryBytes: number;
}

export function describeEnvironment(): Environment {
  return {
    node: process.version,
    platform: `${process.platform} ${process.arch}`,
    cpu: cpus()[0]?.model.trim() ?? 'unknown',
    ...availableResources(),
  };
}

/** What an experiment found. `--json` prints this. */
export interface Findings<Settings, Outcome> {
  readonly experiment: string;
  readonly settings: Settings;
  readonly environment: Environment;
  readonly results: readonly Outcome[];
  /** What was left out or withheld, and why. */
  readonly notes: readonly string[];
}

/** Is called with a description of what an experiment is doing now. */
export type Progress = (activity: string) => void;
