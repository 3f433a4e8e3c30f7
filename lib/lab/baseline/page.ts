/** A comparison with a baseline, as a section of an experiment's page. */

import { BLANK_PAGE, type Page, rounded } from '../report/page.js';
import type { Change, Comparison } from './compare.js';

const MARKS: Record<Change['verdict'], string> = { better: 'BETTER', worse: 'WORSE', same: '', unknown: '?' };

function findingOf(changes: readonly Change[]): string {
  const count = (verdict: Change['verdict']): number => changes.filter((change) => change.verdict === verdict).length;
  if (changes.length === 0) return 'The baseline and this run have no case in common.';
  if (count('unknown') === changes.length) return 'There are too few runs to tell a change from the noise.';
  const unknown = count('unknown') > 0 ? `; ${count('unknown')} cannot be judged` : '';
  return `Better: ${count('better')}; worse: ${count('worse')}; within the noise: ${count('same')}${unknown}.`;
}

function rowOf({ case: own, figure, isModeled, before, now, verdict }: Change, names: readonly string[]): string[] {
  const growth = 100 * (now.value / before.value - 1);
  return [
    ...names.map((name) => String(own[name] ?? '')),
    isModeled ? figure : `${figure} (measured)`,
    rounded(before.value),
    rounded(now.value),
    Number.isFinite(growth) ? `${growth < 0 ? '' : '+'}${growth.toFixed(1)}%` : '-',
    MARKS[verdict],
  ];
}

export function baselinePage({ file, warnings, changes }: Comparison): Page {
  const names = [...new Set(changes.flatMap((change) => Object.keys(change.case)))];
  return {
    ...BLANK_PAGE,
    title: `Against the baseline ${file}`,
    finding: findingOf(changes),
    lead: [
      'A measured change is marked if the two spreads or confidence intervals do not overlap, and a modelled one if it is over 1%.',
      ...warnings.map((warning) => `Warning: ${warning}.`),
    ],
    columns: [...names, 'figure', 'baseline', 'now', 'change', 'beyond the noise'],
    textColumns: names.length + 1,
    rows: changes.map((change) => rowOf(change, names)),
    remarks: changes.some(({ verdict }) => verdict === 'unknown')
      ? ['? marks a figure whose noise is unknown. Four runs on each side are enough.']
      : [],
  };
}
