/** What an experiment declares so that its results can be compared with a baseline. */
import type { Estimate } from '../method/confidence.js';

/** The dotted path of a field of type `Value` within `Outcome`, such as 'modeled.responseMs'. */
type PathTo<Outcome, Value> = {
  [Name in keyof Outcome & string]-?: NonNullable<Outcome[Name]> extends Value
    ? Name
    : NonNullable<Outcome[Name]> extends string | number | boolean | readonly unknown[]
      ? never
      : `${Name}.${PathTo<NonNullable<Outcome[Name]>, Value>}`;
}[keyof Outcome & string];

/**
 * One figure of a result. Its kind says what its noise is:
 *
 *   median     the spread from `minMs` to `maxMs`
 *   estimate   the confidence interval of a `{ mean, margin }`
 *   number     unknown, unless the figure is modelled
 */
export interface Metric {
  readonly kind: 'median' | 'estimate' | 'number';
  readonly path: string;
  readonly better: 'lower' | 'higher';
  /** A modelled figure without an interval is given the model's tolerance as its noise. */
  readonly isModeled?: boolean;
}

export interface Metrics {
  /** The fields that identify a case. Two results are compared if they agree in all of these. */
  readonly caseFields: readonly string[];
  /** A result that lacks a figure, or has null for it, is not compared in that figure. */
  readonly figures: readonly Metric[];
  /** Settings that were measured or follow from the others. A difference in these gives no warning. */
  readonly derivedSettings?: readonly string[];
}

/** Metrics whose names the compiler checks against the experiment's results. */
export interface MetricsOf<Outcome> extends Metrics {
  readonly caseFields: readonly (keyof Outcome & string)[];
  readonly figures: readonly (Metric &
    (
      | { readonly kind: 'median' | 'number'; readonly path: PathTo<Outcome, number> }
      | { readonly kind: 'estimate'; readonly path: PathTo<Outcome, Estimate> }
    ))[];
}

export const MEDIAN_TIME = { kind: 'median', path: 'medianMs', better: 'lower' } as const;

export const modeledTime = <const Path extends string>(path: Path) =>
  ({ kind: 'number', path, better: 'lower', isModeled: true }) as const;
