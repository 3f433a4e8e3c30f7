/** Seeded noise for the tokenisers. GAMMA_FUZZ sets how much. */
import { expect, test } from 'vitest';
import { scratchFolder, sharedDatabase } from '../support/files.js';
import { seededRandom } from '../support/stepped-machine.js';

const TRIALS = Number(process.env.GAMMA_FUZZ ?? 40);
const scratch = scratchFolder();
const [one, many] = [await sharedDatabase({ nodes: 1 }), await sharedDatabase({ nodes: 4 })];

const PIECES = {
  csv: [
    ...',,,,;\t|""\\\n\n\n\r 1.-a\0\xe9',
    '\xc3\xa9',
    '\r\n',
    '\\N',
    'NA',
    '1,234',
    '1/2/2024',
    '2024-01-02',
    'true',
    '1e5',
    '# ',
  ],
  json: [
    ...'{}[],:"\\\n 1-.\xe9',
    '{"a":',
    '{"a":1}',
    '{"a":1}',
    '{"b":"x"}',
    ',"c":',
    'null',
    'true',
    '"\\u00e9"',
    '"\\ud83d"',
    '[{}]',
    '"2024-01-02"',
  ],
};

const outcomeOf = (db, sql) =>
  db.query(sql).then(
    (result) => ({
      rows: JSON.stringify(result.arrays(), (_, value) => (typeof value === 'bigint' ? String(value) : value)),
    }),
    ({ code, message }) => {
      expect(`${code} ${message}`).toMatch(/^(22|54)\w+ '.*noise/);
      return { isRefused: true };
    },
  );

test.each(['csv', 'json'])(
  'noise as %s is read or clearly refused, alike on one node and on four',
  { timeout: 900_000 },
  async (format) => {
    const random = seededRandom(4180);
    const pick = (list) => list[Math.floor(random() * list.length)];
    let readCount = 0;
    for (let trial = 0; trial < TRIALS; trial++) {
      const noise = Array.from({ length: 1 + random() ** 2 * 30 }, () => pick(PIECES[format])).join('');
      // Every tenth is long enough to be cut into shares, and to outlast the sample.
      const text = trial % 10 === 0 ? `${noise}\n`.repeat(700_000 / (noise.length + 1)) + pick(PIECES[format]) : noise;
      const sql = `SELECT * FROM read_${format}('${scratch.write(Buffer.from(text, 'latin1'), 'noise')}')`;
      const outcome = await outcomeOf(one, sql);
      const other = await outcomeOf(many, sql);
      expect(other.rows === outcome.rows, `trial ${trial}: ${JSON.stringify(noise)}`).toBe(true);
      readCount += Number(!outcome.isRefused);
    }
    expect(readCount).toBeGreaterThan(TRIALS / 100);
  },
);
