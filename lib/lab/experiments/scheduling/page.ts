/** The scheduling experiment's findings. Every time on this page is measured. */
import { sumOf } from '../../method/confidence.js';
import {
  type Chart,
  crowding,
  exactPoint,
  fixed,
  measuredOn,
  medianPoint,
  megabytes,
  type Page,
  type Point,
  whole,
} from '../../report/page.js';
import type { SchedulingFindings, SchedulingOutcome } from './run.js';
import type { Test } from './workload.js';

const TEST_NAMES: Record<Test, string> = {
  class1: 'Class I',
  class2: 'Class II',
  class3: 'Class III',
  class4: 'Class IV',
  mix1: 'Mix I',
  mix2: 'Mix II',
};

function findingOf({ settings, results, notes }: SchedulingFindings): string {
  if (notes.length > 0) return 'The policies did not all give the same answers, so they are not ranked.';
  const [best, ...others] = settings.policies
    .map((policy) => ({
      policy,
      ms: sumOf(results.filter((outcome) => outcome.policy === policy).map(({ medianMs }) => medianMs as number)),
    }))
    .sort((left, right) => left.ms - right.ms);
  const lead = `Over all the tests, ${best.policy} took ${fixed(best.ms)} measured ms`;
  const ratios = others.map(({ policy, ms }) => `${policy} ${(ms / best.ms).toFixed(2)}`);
  return others.length > 0 ? `${lead}; the others took these multiples of that: ${ratios.join(', ')}.` : `${lead}.`;
}

function chartsOf({ settings: { tests, policies }, results }: SchedulingFindings): Chart[] {
  const chart = (title: string, unit: string, figure: (outcome: SchedulingOutcome) => Point | null): Chart => ({
    title,
    unit,
    axis: 'test',
    categories: tests.map((test) => TEST_NAMES[test]),
    series: policies.map((name) => ({ name, values: results.filter(({ policy }) => policy === name).map(figure) })),
  });
  return [
    chart('Time until the last query ends', 'measured ms', medianPoint),
    chart('Intermediate results stored', 'MB', ({ intermediateBytes }) => exactPoint(intermediateBytes / 2 ** 20)),
    chart('Control messages', 'messages', ({ controlMessages }) => exactPoint(controlMessages)),
    chart('Mean path of a packet', 'hops', ({ meanHops }) => exactPoint(meanHops)),
  ];
}

export function schedulingPage(findings: SchedulingFindings): Page {
  const { settings, environment, results, notes } = findings;
  const { rows, nodes, disks, runs } = settings;
  return {
    title: "Boral's four scheduling policies",
    finding: findingOf(findings),
    lead: [
      `15 relations, drawn to have ${whole(rows)} rows on average, on ${nodes} nodes, ${disks} with a disk. A test's queries are all handed in at once.`,
      measuredOn(environment, runs),
      ...crowding(nodes, environment),
    ],
    columns: [
      ...['test', 'policy', 'median ms', 'min', 'max'],
      ...['stored MB', 'spilled MB', 'control messages', 'packets', 'mean hops'],
    ],
    textColumns: 2,
    rows: results.map((outcome) => [
      TEST_NAMES[outcome.test],
      outcome.policy,
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => fixed(ms)),
      ...[outcome.intermediateBytes, outcome.spilledBytes].map(megabytes),
      ...[outcome.controlMessages, outcome.packets].map(whole),
      outcome.meanHops.toFixed(2),
    ]),
    bars: [],
    remarks: notes.length > 0 ? notes : ['Every run of every policy gave the same answers, by checksum.'],
    charts: chartsOf(findings),
  };
}
