import { measuredOn, type Page, whole } from './report.js';
import type { WisconsinFindings } from './wisconsin.js';

export function wisconsinPage({ settings, environment, results, notes }: WisconsinFindings): Page {
  const { rows, nodes, runs, isDurable } = settings;
  return {
    title: "The Gamma paper's queries",
    lead: [
      `${whole(rows)} rows on ${nodes} nodes, hash-declustered on unique1, with results stored. Bit filters, segment skipping and broadcast joins are off.`,
      isDurable ? 'Each commit waits for the disk.' : 'The database is temporary, so no commit waits for the disk.',
      measuredOn(environment, runs),
    ],
    columns: ['query', 'median ms', 'min', 'max', 'rows', 'nodes scanned', 'pages read', 'packets'],
    textColumns: 1,
    rows: results.map((outcome) => [
      outcome.query,
      ...[outcome.medianMs, outcome.minMs, outcome.maxMs].map((ms) => ms?.toFixed(2) ?? '-'),
      ...[outcome.resultRows, outcome.nodesUsed, outcome.pagesRead, outcome.packets].map(whole),
    ]),
    bars: results.flatMap(({ query, medianMs }) =>
      medianMs === null ? [] : [{ group: query.split('-')[0], label: query, ms: medianMs }],
    ),
    remarks: notes.length > 0 ? notes : [`All ${results.length} queries gave the right number of rows in every run.`],
  };
}
