/**
 * The list of join algorithms. `SET join_algorithm`, EXPLAIN, the experiments and the benchmarks all read it.
 *
 * An entry names its operator and does not import it, so that the host need not load the code that only nodes run.
 */
import type { JoinPlan } from '../../plan/plan.js';
import { grace, type HashStrategy, hybrid, simple } from './strategies.js';

type Algorithm = {
  /** Its name within a sentence, as in help and reports. */
  readonly label: string;
  /** What EXPLAIN puts before "join". */
  readonly explainName: string;
} & (
  | { readonly operator: 'hash'; readonly strategy: HashStrategy }
  | { readonly operator: 'sort_merge' | 'nested_loops' }
);

const ALGORITHMS: Readonly<Record<string, Algorithm>> = {
  hybrid: { label: 'Hybrid', explainName: 'Hybrid hash', operator: 'hash', strategy: hybrid },
  grace: { label: 'Grace', explainName: 'Grace hash', operator: 'hash', strategy: grace },
  simple: { label: 'Simple', explainName: 'Simple hash', operator: 'hash', strategy: simple },
  sort_merge: { label: 'sort-merge', explainName: 'Sort-merge', operator: 'sort_merge' },
  nested_loops: { label: 'nested loops', explainName: 'Nested loops', operator: 'nested_loops' },
};

/** The algorithms that join on equal keys, which are all but nested loops. Each name is a value of `SET join_algorithm`. */
export const JOIN_ALGORITHMS: readonly { readonly name: string; readonly label: string }[] = Object.freeze(
  Object.entries(ALGORITHMS)
    .filter(([, { operator }]) => operator !== 'nested_loops')
    .map(([name, { label }]) => Object.freeze({ name, label })),
);

export function algorithmOf({ algorithm }: Pick<JoinPlan, 'algorithm'>): Algorithm {
  return ALGORITHMS[algorithm];
}
