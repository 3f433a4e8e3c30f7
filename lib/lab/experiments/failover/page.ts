/** The failover experiment's findings. Whatever was computed and not measured says so in its heading. */

import { BLANK_PAGE, crowding, measuredOn, medianPoint, type Page, whole } from '../../report/page.js';
import { partnersOf } from './backup-placements.js';
import type { FailoverFindings, Phase } from './run.js';
import { READS, type Read } from './workload.js';

const PHASES: Record<Phase, string> = { before: 'before', failed: 'node down', repaired: 'repaired' };

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

function loadSection(read: Read, { settings, results, computed }: FailoverFindings): Page {
  const { disks, failedNode, lookups } = settings;
  const [before, failed, repaired] = results
    .filter(({ query }) => query === read)
    .map(({ phase, rowsByNode }) => ({ name: PHASES[phase], loads: rowsByNode }));
  const others = computed
    .filter(({ placement }) => placement !== 'chained')
    .map(({ placement, rowsByNode }) => ({ name: `${placement} (computed)`, loads: rowsByNode[read] }));
  const series = [before, failed, repaired, ...others];
  const nodes = [...Array(disks).keys()];
  const growthOf = (loads: readonly number[]): string => {
    const growth = Math.max(...loads) / Math.max(...before.loads) - 1;
    return `${growth < 0 ? '' : '+'}${percent(growth)}`;
  };
  return {
    ...BLANK_PAGE,
    title: `Rows that each node reads for ${read === 'scan' ? 'a full scan' : `${whole(lookups)} one-row index look-ups`}`,
    columns: ['node', ...series.map(({ name }) => name)],
    textColumns: 1,
    rows: [
      ...nodes.map((node) => [
        node === failedNode ? `${node} (fails)` : String(node),
        ...series.map(({ loads }) => whole(Math.round(loads[node]))),
      ]),
      ['busiest', ...series.map((each) => (each === before ? '' : growthOf(each.loads)))],
    ],
    charts: [
      {
        title: 'Rows read',
        unit: 'rows in an average run',
        axis: 'node',
        categories: nodes.map(String),
        series: [before, failed, ...others].map(({ name, loads }) => ({
          name,
          values: loads.map((mean) => ({ mean, margin: null })),
        })),
      },
    ],
  };
}

function timeSection({ results, repair }: FailoverFindings): Page {
  const { elapsedMs, copies, rows } = repair;
  const copied = `${copies} of the node's 2 copies, with ${whole(rows)} rows`;
  return {
    ...BLANK_PAGE,
    title: 'Times',
    columns: ['query', 'phase', 'median ms', 'min', 'max'],
    textColumns: 2,
    rows: READS.flatMap((read) => results.filter(({ query }) => query === read)).map((outcome) => [
      outcome.query,
      PHASES[outcome.phase],
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => ms?.toFixed(1) ?? '-'),
    ]),
    charts: READS.map((read) => {
      const outcomes = results.filter(({ query }) => query === read);
      return {
        title: read === 'scan' ? 'A full scan' : 'A run of look-ups',
        unit: 'measured median ms',
        axis: 'phase',
        categories: outcomes.map(({ phase }) => PHASES[phase]),
        series: [{ name: '', values: outcomes.map(medianPoint) }],
      };
    }),
    remarks:
      elapsedMs === null ? [] : [`The repair ran once. It took ${elapsedMs.toFixed(1)} ms, and rebuilt ${copied}.`],
  };
}

function riskSection({ computed }: FailoverFindings): Page {
  return {
    ...BLANK_PAGE,
    title: 'The chance that a second failure loses data',
    columns: ['placement', 'chance (computed)'],
    textColumns: 1,
    rows: computed.map(({ placement, secondFailureLossChance }) => [placement, percent(secondFailureLossChance)]),
  };
}

function findingOf({ results, computed, repair }: FailoverFindings): string {
  if (repair.elapsedMs === null) return 'An answer was wrong, so the times are withheld.';
  const [before, failed] = results
    .filter(({ query }) => query === 'scan')
    .map(({ rowsByNode }) => Math.max(...rowsByNode));
  const others = computed
    .filter(({ placement }) => placement !== 'chained')
    .map(({ placement, rowsByNode }) => `${percent(Math.max(...rowsByNode.scan) / before - 1)} if ${placement}`);
  return `With the node down, the busiest node's part of a scan grows by ${percent(failed / before - 1)}, against a computed ${others.join(' and ')}.`;
}

export function failoverPage(findings: FailoverFindings): Page {
  const { settings, environment, notes, computed } = findings;
  const { rows, nodes, disks, failedNode, runs } = settings;
  const clusterDisks = partnersOf('interleaved', settings).length + 1;
  const hasMirrors = computed.some(({ placement }) => placement === 'mirrored');
  return {
    ...BLANK_PAGE,
    title: `Chained declustering when node ${failedNode} fails`,
    finding: findingOf(findings),
    lead: [
      `${whole(rows)} rows on ${nodes} nodes, ${disks} with a disk, hash-declustered with a chained backup.`,
      measuredOn(environment, runs),
      ...crowding(nodes, environment),
      `The computed loads are those with the node down, had the backups been mirrored in pairs (Tandem) or interleaved with the node in a cluster of ${clusterDisks} (Teradata).`,
      ...(hasMirrors ? [] : ['Mirroring is left out, because the number of disks is odd.']),
    ],
    remarks:
      notes.length > 0 ? notes : ['Every answer was the same before the failure, during it and after the repair.'],
    sections: [...READS.map((read) => loadSection(read, findings)), timeSection(findings), riskSection(findings)],
  };
}
