import { type Chart, crowding, exactPoint, measuredOn, medianPoint, type Page, whole } from '../../report/page.js';
import { agreementOf, ratioOf, readPublished } from './published.js';
import type { WisconsinFindings, WisconsinOutcome } from './run.js';

type Part = Pick<Page, 'finding' | 'columns' | 'textColumns' | 'rows' | 'bars' | 'charts'>;

const shown = (figure: number | null | undefined, digits = 2): string => figure?.toFixed(digits) ?? '-';
/** A fast machine's times would all round to zero. */
const seconds = (figure?: number | null): string => (figure && figure < 0.01 ? figure.toPrecision(2) : shown(figure));

function chartOf(title: string, unit: string, results: readonly WisconsinOutcome[], series: Chart['series']): Chart {
  return { title, unit, isLogarithmic: true, axis: 'query', categories: results.map(({ query }) => query), series };
}

function measuredChart(results: readonly WisconsinOutcome[]): Chart {
  const values = results.map(medianPoint);
  return chartOf('Measured on this computer', 'measured ms', results, [{ name: 'measured', values }]);
}

function extremes(results: readonly WisconsinOutcome[], figure: 'medianMs' | 'modeledSeconds', unit: string): string {
  const timed = results.filter((outcome) => outcome[figure] !== null);
  if (timed.length === 0) return 'no query gave the right number of rows';
  timed.sort((left, right) => (left[figure] as number) - (right[figure] as number));
  const [least, most] = [timed[0], timed[timed.length - 1]].map(
    (outcome) => `${seconds(outcome[figure])} ${unit} (${outcome.query})`,
  );
  return `the queries take from ${least} to ${most}`;
}

function measured({ results }: WisconsinFindings): Part {
  return {
    finding: `Measured, ${extremes(results, 'medianMs', 'ms')}.`,
    columns: ['query', 'median ms', 'min', 'max', 'rows', 'nodes scanned', 'pages read', 'packets'],
    textColumns: 1,
    rows: results.map((outcome) => [
      outcome.query,
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => shown(ms)),
      ...[outcome.resultRows, outcome.nodesUsed, outcome.pagesRead, outcome.packets].map(whole),
    ]),
    bars: results.flatMap(({ query, medianMs }) =>
      medianMs === null ? [] : [{ group: query.split('-')[0], label: query, ms: medianMs }],
    ),
    charts: [measuredChart(results)],
  };
}

function modeled({ settings: { model }, results }: WisconsinFindings): Part {
  const { compared, withinQuarter, withinTwice } = agreementOf(results);
  const ifPublished = <Item>(...items: Item[]): Item[] => (compared > 0 ? items : []);
  const series = [
    ...ifPublished({ name: 'published', values: results.map(({ publishedSeconds }) => exactPoint(publishedSeconds)) }),
    { name: `modelled (${model})`, values: results.map(({ modeledSeconds }) => exactPoint(modeledSeconds)) },
  ];
  return {
    finding:
      compared > 0
        ? `Of Gamma's ${compared} published timings, the model ${model} puts ${withinQuarter} within 25% and ${withinTwice} within a factor of two.`
        : `Modelled on ${model}, ${extremes(results, 'modeledSeconds', 's')}.`,
    columns: [
      'query',
      'bound by',
      ...ifPublished('published s'),
      'modelled s',
      ...ifPublished('ratio'),
      'measured ms',
      'rows',
    ],
    textColumns: 2,
    rows: results.map((outcome) => [
      outcome.query,
      outcome.bound ?? '-',
      ...ifPublished(shown(outcome.publishedSeconds)),
      seconds(outcome.modeledSeconds),
      ...ifPublished(shown(ratioOf(outcome))),
      shown(outcome.medianMs),
      whole(outcome.resultRows),
    ]),
    bars: [],
    charts: [
      chartOf(compared > 0 ? 'Published and modelled' : 'Modelled', 'seconds', results, series),
      measuredChart(results),
    ],
  };
}

function modelLead({ settings: { model }, results }: WisconsinFindings): string[] {
  if (model === undefined) return [];
  const { source, nodes, rows } = readPublished();
  return [
    `Modelled times price each run's counts on ${model}. Joins have the hash-table memory that Gamma had.`,
    agreementOf(results).compared > 0
      ? `Published times are from ${source}. The ratio is modelled ÷ published.`
      : `The paper has times only for --nodes ${nodes} with --rows ${rows.join(', ')}.`,
  ];
}

export function wisconsinPage(findings: WisconsinFindings): Page {
  const { settings, environment, results, notes } = findings;
  const { rows, nodes, runs, isDurable, model } = settings;
  return {
    title: "The Gamma paper's queries",
    lead: [
      `${whole(rows)} rows on ${nodes} nodes, hash-declustered on unique1, with results stored. Bit filters, segment skipping and broadcast joins are off.`,
      ...modelLead(findings),
      isDurable ? 'Each commit waits for the disk.' : 'The database is temporary, so no commit waits for the disk.',
      measuredOn(environment, runs),
      ...crowding(nodes, environment),
    ],
    ...(model === undefined ? measured(findings) : modeled(findings)),
    remarks: notes.length > 0 ? notes : [`All ${results.length} queries gave the right number of rows in every run.`],
  };
}
