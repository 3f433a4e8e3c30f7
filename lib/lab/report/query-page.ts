/** What one statement did: its plan, when each node worked, and what the nodes sent one another. */
import type { OperatorStats, QueryStats, Result } from '../../index.js';
import { sumOf } from '../method/confidence.js';
import { describeEnvironment } from '../method/timing.js';
import { BLANK_PAGE, byteSize, crowding, type Page, rounded, whole } from './page.js';

const MOST_NAME_CHARACTERS = 48;
const ROUTINE = new Set<OperatorStats['operator']>(['project', 'filter', 'build_filter', 'bit_filter']);

interface Step extends OperatorStats {
  readonly depth: number;
  /** Counts from 0, in the order of the plan. */
  readonly task: number;
  readonly isTop: boolean;
  readonly role: string;
}

const counted = (count: number, what: string): string => `${whole(count)} ${what}${count === 1 ? '' : 's'}`;
const isTop = (step: Step): boolean => step.isTop;

function stepsOf({ operators, timeline }: QueryStats): Step[] {
  const tasks = new Set(timeline.map(({ task }) => task));
  const tops = operators.filter(({ id }) => tasks.has(id));
  const parents = new Map<number, Step>();
  return operators.map((operator) => {
    const parent = parents.get(operator.id);
    const step = {
      ...operator,
      depth: parent ? parent.depth + 1 : 0,
      isTop: tasks.has(operator.id),
      task: tasks.has(operator.id) ? tops.indexOf(operator) : (parent?.task ?? 0),
      role: parent?.operator === 'join' ? ['build: ', 'probe: '][parent.inputs.indexOf(operator.id)] : '',
    };
    for (const input of operator.inputs) parents.set(input, step);
    return step;
  });
}

/** A task is named after the operator that took most of its time, leaving out the `ROUTINE` ones. */
function taskName(task: number, steps: readonly Step[]): string {
  const [top, ...below] = steps.filter((step) => step.task === task && !ROUTINE.has(step.operator));
  const { description } = below.toSorted((left, right) => right.elapsedMs - left.elapsedMs)[0] ?? top;
  const cut = description.length > MOST_NAME_CHARACTERS;
  return `${task + 1}: ${cut ? `${description.slice(0, MOST_NAME_CHARACTERS - 1).toWellFormed()}…` : description}`;
}

function planSection(steps: readonly Step[]): Page {
  const size = (bytes: number): string => (bytes > 0 ? byteSize(bytes) : '');
  return {
    ...BLANK_PAGE,
    title: 'Plan',
    lead: [
      "Rows flow upwards. Each exchange and what hangs below it is a task, of which every node that takes part runs a copy. The time is the operator's own, on its slowest node.",
    ],
    columns: ['task', 'operator', 'estimated rows', 'rows', 'measured ms', 'sent', 'spilled'],
    textColumns: 2,
    depths: steps.map(({ depth }) => depth),
    rows: steps.map((step) => [
      isTop(step) ? String(step.task + 1) : '',
      `${step.depth > 0 ? '└\u00a0' : ''}${step.role}${step.description}`,
      whole(Math.round(step.estimatedRows)),
      // The root's rows arrive at the host, which keeps no counters.
      step.depth > 0 ? whole(step.rows) : '',
      step.elapsedMs.toFixed(2),
      size(step.bytesSent),
      size(step.spilledBytes),
    ]),
  };
}

function timelineSection({ timeline, elapsedMs }: QueryStats, steps: readonly Step[], nodeCount: number): Page {
  const tops = steps.filter(isTop);
  const spans = timeline.map((span) => ({ ...span, task: tops.findIndex(({ id }) => id === span.task) }));
  const tasks = tops.map((_, task) => taskName(task, steps));
  return {
    ...BLANK_PAGE,
    title: 'Timeline',
    lead: [
      'Before the first bar, the host plans the statement and looks at its files. After the last, it takes in the rows and commits.',
      ...crowding(nodeCount, describeEnvironment()).map(
        (line) => `${line} A node that waits for a core can look busy.`,
      ),
    ],
    diagram: { kind: 'timeline', title: "Each node's tasks", tasks, endMs: elapsedMs, spans },
  };
}

function trafficSection({ traffic, bytesSent, packets }: QueryStats): Page {
  return {
    ...BLANK_PAGE,
    title: 'Traffic',
    lead: [`${byteSize(bytesSent)} in ${counted(packets, 'packet')} passed through the rings.`],
    diagram: traffic.length > 0 ? { kind: 'matrix', title: 'Bytes of packets', cells: traffic } : undefined,
  };
}

export function queryPage(sql: string, { stats, rowCount }: Result): Page {
  const { timeline, elapsedMs, bytesSent, modeledMs } = stats;
  const page = { ...BLANK_PAGE, title: 'Query report', sql };
  if (timeline.length === 0)
    return {
      ...page,
      finding: 'The last statement ran nothing on the nodes, so there is no plan, timeline or traffic.',
    };
  const steps = stepsOf(stats);
  const nodeCount = new Set(timeline.map(({ node }) => node)).size;
  const timeOf = ({ nodes }: Step): number => sumOf(nodes.map((node) => node.elapsedMs));
  const [costliest] = steps.toSorted((left, right) => timeOf(right) - timeOf(left));
  const share = Math.round((100 * timeOf(costliest)) / (sumOf(steps.map(timeOf)) || 1));
  return {
    ...page,
    finding: `The statement took a measured ${rounded(elapsedMs)} ms on ${counted(nodeCount, 'node')}, and ${share}% of their work went to “${costliest.description}”.`,
    lead: [
      `It returned or changed ${counted(rowCount, 'row')}, and sent ${byteSize(bytesSent)}. Of several statements, this page shows the last.`,
      ...(modeledMs === undefined
        ? []
        : [`Its modelled time is ${rounded(modeledMs)} ms. Every other time here is measured.`]),
    ],
    sections: [planSection(steps), timelineSection(stats, steps, nodeCount), trafficSection(stats)],
  };
}
