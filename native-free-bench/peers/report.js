/** Turns comparisons into figures, and prints them as Markdown tables beside their targets. */
import { TARGETS } from './suites.js';
import { geometricMean, median } from './timing.js';

/** Added to both times for the worst case, so that it is not decided by a query of a few milliseconds. */
const ALLOWANCE_MS = 10;

export const MEASURES = { first: 'First run', next: 'Runs 2 and 3', warm: 'Long warm' };

export function printTable(title, headings, rows) {
  const line = (cells) => `| ${headings.map((_, column) => cells[column] ?? '').join(' | ')} |`;
  const rule = `|---|${'---:|'.repeat(headings.length - 1)}`;
  console.log(['', `### ${title}`, '', line(headings), rule, ...rows.map(line)].join('\n'));
}

export const asMs = (ms) => ms?.toLocaleString('en-US', { maximumFractionDigits: ms < 10 ? 1 : 0 });
export const asMegabytes = (bytes) => asMs(bytes / 1e6);

/** A figure beside its limit, if it has one. A miss makes the command fail. */
export function judged(ratio, { most, least } = {}) {
  if (ratio === undefined) return undefined;
  const limit = most ?? least;
  if (limit === undefined) return ratio.toFixed(2);
  const isMet = most === undefined ? ratio >= least : ratio <= most;
  if (!isMet) process.exitCode = 1;
  return `${ratio.toFixed(2)} (${isMet ? 'meets' : 'MISSES'} ${limit})`;
}

/** One engine's times for one case. Each is a median over its processes, or undefined if it was not measured. */
export function figuresOf({ processes, warmMs = [] }) {
  return {
    first: median(processes.map(({ runsMs }) => runsMs[0])),
    next: median(processes.map(({ runsMs }) => Math.min(...runsMs.slice(1)))),
    warm: median(warmMs),
  };
}

function ratioOf(each, measure, addedMs = 0) {
  const [ours, theirs] = [each.ours, each.theirs].map((side) => figuresOf(side)[measure]);
  return ours === undefined || theirs === undefined ? undefined : (ours + addedMs) / (theirs + addedMs);
}

const measuresIn = (cases) =>
  Object.keys(MEASURES).filter((measure) => cases.some(({ ours }) => figuresOf(ours)[measure] !== undefined));

/** Says why cases have no times. A difference makes the command fail, unless it is with Polars, whose SQL has other rules. */
export function printGaps({ theirs, cases }) {
  const reasonOf = ({ unable }) => unable.split(/\n|: /)[0];
  const refused = cases.filter(({ unable }) => unable);
  for (const reason of new Set(refused.map(reasonOf))) {
    const names = refused.filter((each) => reasonOf(each) === reason).map(({ name }) => name);
    console.log(`\n${theirs.label} cannot run, and so does not check, ${names.join('; ')}: ${reason}`);
  }
  for (const { name, difference } of cases) {
    if (difference) console.log(`\n${name}: the answers differ: ${difference}`);
    if (difference && theirs.kind !== 'polars') process.exitCode = 1;
  }
}

export function printCases(comparison) {
  const { suite, ours, theirs, cases } = comparison;
  const measures = measuresIn(cases);
  const headingsOf = (measure) =>
    theirs ? [`${MEASURES[measure]}: ${theirs.label}`, ours.label, 'Ratio'] : MEASURES[measure];
  const cellsOf = (each, measure) => {
    const own = asMs(figuresOf(each.ours)[measure]);
    if (!theirs) return own;
    if (each.difference) return ['withheld', 'withheld', ''];
    return [each.unable ? 'cannot' : asMs(figuresOf(each.theirs)[measure]), own, judged(ratioOf(each, measure))];
  };
  printTable(
    `${suite}: ${ours.label}${theirs ? ` against ${theirs.label}` : ', with unchecked answers'}, in ms`,
    ['Case', ...measures.flatMap(headingsOf)],
    cases.map((each) => [each.name, ...measures.flatMap((measure) => cellsOf(each, measure))]),
  );
  printGaps(comparison);
}

function summaryRow({ suite, isWhole, ours, theirs, cases }, isFullMethod) {
  const timed = cases.filter(({ unable, difference }) => !unable && !difference);
  const isJudged = isWhole && theirs.kind === 'duckdb' && !cases.some(({ difference }) => difference);
  const cell = (target, measure, combine, addedMs) => {
    const ratios = timed.flatMap((each) => ratioOf(each, measure, addedMs) ?? []);
    const most = isJudged && isFullMethod[measure] ? TARGETS[suite]?.[target] : undefined;
    return ratios.length > 0 ? judged(combine(ratios), { most }) : undefined;
  };
  const openMs = (side) => asMs(median(timed.flatMap((each) => each[side].processes.map((found) => found.openMs))));
  return [
    timed.length === cases.length && isWhole ? suite : `${suite}, ${timed.length} of its cases`,
    cell('first', 'first', geometricMean),
    cell('next', 'next', geometricMean),
    cell('worst', 'next', (ratios) => Math.max(...ratios), ALLOWANCE_MS),
    cell('warm', 'warm', geometricMean),
    openMs('ours') && `${openMs('ours')} / ${openMs('theirs')}`,
    ours.bytes && `${asMegabytes(ours.bytes)} / ${asMegabytes(theirs.bytes)}`,
  ];
}

/** A table for each peer. `isFullMethod` says which measures were not cut short: only those are held to their targets. */
export function printSummary(comparisons, isFullMethod) {
  for (const label of new Set(comparisons.flatMap(({ theirs }) => theirs?.label ?? []))) {
    const own = comparisons.filter(({ theirs }) => theirs?.label === label);
    const sides = `${own[0].ours.label} / ${label}`;
    const { first, next, warm } = MEASURES;
    printTable(
      `Geometric means of the time of ${own[0].ours.label} ÷ that of ${label}`,
      [
        'Suite',
        first,
        next,
        `Worst of runs 2 and 3, +${ALLOWANCE_MS} ms`,
        warm,
        `Import and open, ms: ${sides}`,
        `Stored MB: ${sides}`,
      ],
      own.map((comparison) => summaryRow(comparison, isFullMethod)),
    );
  }
}
