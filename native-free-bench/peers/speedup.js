/** Two nodes against one, by the same method as the comparison with other engines. */
import { creating } from '../tables.js';
import { compare } from './compare.js';
import { asMs, figuresOf, judged, MEASURES, printGaps, printTable } from './report.js';
import { counted } from './suites.js';

/** The least gain that a second node should bring, for each kind of query. */
const LEAST_GAINS = { scan: 1.7, join: 1.6 };

const joining = (key) => `SELECT count(*), sum(p.v + b.v) FROM a p JOIN tenth b USING (${key})`;

export function speedupSuite(rows) {
  const sizes = `${counted(rows)} × ${counted(rows / 10)}`;
  return {
    name: 'speedup',
    setup: creating(rows, ['a', 'tenth']),
    queries: [
      { name: 'scan, 10% selected', sql: 'SELECT sum(v), max(sparse) FROM a WHERE low < 100', kind: 'scan' },
      { name: 'scan, LIKE', sql: "SELECT count(*) FROM a WHERE name LIKE '%1234%'", kind: 'scan' },
      { name: '1,000 groups', sql: 'SELECT low, count(*), sum(v) FROM a GROUP BY low ORDER BY low', kind: 'scan' },
      { name: `${sizes}, dense keys`, sql: joining('dense'), kind: 'join' },
      { name: `${sizes}, sparse keys`, sql: joining('sparse'), kind: 'join' },
      { name: `${sizes}, text keys`, sql: joining('name'), kind: 'join' },
    ],
  };
}

/** The first run is shown but has no target, since planning and compiling it are the host's work alone. */
export async function compareNodes(engine, settings) {
  const suite = speedupSuite(settings.rows);
  const two = { ...engine, threads: 2 };
  const one = { ...engine, threads: 1, name: `${engine.name}-one-node`, label: `${engine.label} on one node` };
  const [comparison] = await compare(suite, [two, one], settings);
  if (!comparison) return undefined;
  const rows = comparison.cases.map(({ name, ours, theirs, difference }) => {
    const { kind } = suite.queries.find((query) => query.name === name);
    const cellsOf = (measure) => {
      const [twoMs, oneMs] = [ours, theirs].map((side) => figuresOf(side)[measure]);
      if (difference || twoMs === undefined) return [difference && 'withheld', '', ''];
      const least = measure !== 'first' && settings.isFullMethod[measure] ? LEAST_GAINS[kind] : undefined;
      return [asMs(oneMs), asMs(twoMs), judged(oneMs / twoMs, { least })];
    };
    return [name, ...Object.keys(MEASURES).flatMap(cellsOf)];
  });
  const headings = Object.values(MEASURES).flatMap((title) => [`${title}: 1 node`, '2 nodes', 'Speedup']);
  printTable('Two nodes against one, in ms', ['Case', ...headings], rows);
  printGaps(comparison);
  return comparison;
}
