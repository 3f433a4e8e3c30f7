/** A statement's modelled time, for its `stats` and for EXPLAIN ANALYZE. */
import { price } from '../../model/price.js';
import type { MachineOptions } from '../options.js';
import type { ModeledStats } from '../result/stats.js';
import { workOf } from './phases.js';
import type { Run } from './run.js';

/** A statement that changes anything is priced as if it committed by itself. */
export function priceStatement(
  machine: MachineOptions,
  runs: readonly Run[] = [],
  isChanging = false,
): ModeledStats | undefined {
  if (!machine.model) return undefined;
  const work = workOf(runs, machine, isChanging);
  return { ...price(machine.model, work), work };
}

export function explainPrice({ modeledMs, modeled }: ModeledStats): string[] {
  const shown = (ms: number): string => `${ms.toFixed(ms < 1 ? 3 : 2)} ms`;
  return [
    `Modelled on ${modeled.model}: ${shown(modeledMs)}. The times above are measured.`,
    ...modeled.phases.map(
      ({ name, ms, bound }, i, all) =>
        `${i === all.length - 1 ? '└' : '├'} ${name}  (modelled ${shown(ms)}, bound by ${bound})`,
    ),
  ];
}
