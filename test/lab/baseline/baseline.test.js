import { expect, test } from 'vitest';
import { compareRuns as compareWith } from '../../../dist/lab/baseline/compare.js';
import { MEDIAN_TIME } from '../../../dist/lab/baseline/metrics.js';
import { readBaseline as readWith } from '../../../dist/lab/bench/baseline-file.js';
import { METRICS as DECLUSTERING } from '../../../dist/lab/experiments/declustering/run.js';
import { METRICS as DISKS } from '../../../dist/lab/experiments/disks/run.js';
import { METRICS as JOINS } from '../../../dist/lab/experiments/joins/run.js';
import { scratchFolder } from '../../support/files.js';

const scratch = scratchFolder();
// These results mix the figures of three experiments.
const METRICS = {
  ...JOINS,
  figures: [JOINS, DECLUSTERING, DISKS]
    .flatMap(({ figures }) => figures.filter(({ kind }) => kind !== 'median'))
    .concat(MEDIAN_TIME),
};
const compareRuns = (file, earlier, current) => compareWith(file, earlier, current, METRICS);
const readBaseline = (file, experiment) => readWith(file, experiment, METRICS);
const runOf = (results, settings = {}) => ({
  experiment: 'joins',
  settings: { runs: 5, ...settings },
  environment: { cores: 2 },
  results,
});
const timed = (memoryRatio, minMs, maxMs) => ({
  algorithm: 'grace',
  memoryRatio,
  medianMs: (minMs + maxMs) / 2,
  minMs,
  maxMs,
  packets: minMs,
});
const verdicts = (before, now, settings) =>
  compareRuns('f', runOf(before, settings), runOf(now, settings)).changes.map(({ verdict }) => verdict);

test('a measured time has changed only if the spreads lie apart, in whatever order the cases come', () => {
  const before = [timed(1, 10, 20), timed(0.5, 100, 110), timed(0.25, 50, 60)];
  const now = [timed(0.25, 40, 49), timed(1, 19, 90), timed(0.5, 111, 112)];
  expect(verdicts(before, now)).toEqual(['better', 'same', 'worse']);
  expect(verdicts(before, now, { runs: 4 })).toEqual(['better', 'same', 'worse']);
  expect(verdicts(before, now, { runs: 3 })).toEqual(Array(3).fill('unknown'));
});

test('an estimate goes by its interval, and more throughput is better', () => {
  const outcome = (mean, margin) => [{ clients: 4, queriesPerSecond: { mean, margin }, responseMs: { mean, margin } }];
  expect(verdicts(outcome(100, 5), outcome(120, 5))).toEqual(['better', 'worse']);
  expect(verdicts(outcome(100, 5), outcome(120, 15))).toEqual(['same', 'same']);
  expect(verdicts(outcome(100, null), outcome(120, 5))).toEqual(['unknown', 'unknown']);
});

test('a modelled figure needs no runs, and is found inside a result too', () => {
  const outcome = (figure) => [{ modeledMs: figure, designs: { per_head: { modeledSeconds: figure } } }];
  expect(verdicts(outcome(100), outcome(102), { runs: 1 })).toEqual(['worse', 'worse']);
  expect(verdicts(outcome(100), outcome(100.5), { runs: 1 })).toEqual(['same', 'same']);
});

test('other cases and withheld times are not compared, and what differs is named', () => {
  const now = {
    ...runOf([timed(0.5, 1, 2), { ...timed(1, 1, 2), medianMs: null }], { rows: 9 }),
    environment: { cores: 8 },
  };
  expect(compareRuns('f', runOf([timed(1, 10, 20)]), now)).toMatchObject({
    changes: [],
    warnings: [/cores was 2 and is 8/, /rows was not set and is 9/, /not in the baseline/, /not in this run/].map(
      (pattern) => expect.stringMatching(pattern),
    ),
  });
});

const sound = JSON.stringify(runOf([timed(1, 10, 20)]));

test.each([
  ['', /empty/],
  [sound.slice(0, 40), /not JSON/],
  [`\n> gammadb@0.1.0 gamma\n${sound}`, /npm run -s/],
  ['[1]', /names no "experiment"/],
  [sound.replace('joins', 'failover'), /of the experiment "failover"/],
  [JSON.stringify(runOf([null])), /not a list of objects/],
  [JSON.stringify(runOf([{ algorithm: 'grace' }])), /no times/],
  [sound.replace('"minMs":10', '"minMs":"10,0"'), /result 1 has the text "10,0"/],
])('a file that is no such result is refused: %#', (content, reason) => {
  expect(() => readBaseline(scratch.write(content), 'joins')).toThrow(reason);
});

test.each(['utf8', 'utf16le'])('a file in %s with a byte order mark is read', (encoding) => {
  const compare = readBaseline(scratch.write(Buffer.from(`\ufeff${sound}`, encoding)), 'joins');
  expect(compare(JSON.parse(sound)).comparison).toMatchObject({ warnings: [], changes: [{ verdict: 'same' }] });
});

test('the declaration decides what a case is and which way is better, whatever the fields are called', () => {
  const metrics = { caseFields: ['width'], figures: [{ kind: 'estimate', path: 'cache.hits', better: 'higher' }] };
  const outcome = (width, mean, host) => ({ width, host, modeledMs: mean, cache: { hits: { mean, margin: 1 } } });
  const [before, now] = [
    [outcome(8, 10, 'a'), outcome(16, 50, 'a')],
    [outcome(16, 40, 'b'), outcome(8, 20, 'b')],
  ];
  expect(compareWith('f', runOf(before), runOf(now), metrics).changes).toMatchObject([
    { case: { width: 16 }, figure: 'cache.hits', verdict: 'worse' },
    { case: { width: 8 }, figure: 'cache.hits', verdict: 'better' },
  ]);
});
