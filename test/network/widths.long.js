import { test } from 'vitest';
import { open } from '../../dist/index.js';
import { MAX_COLUMNS } from '../../dist/limits.js';
import { expectRowsArrive, MIXES, mostUnevenWidth } from '../support/widths.js';

test.each([512, 2048, 8192])('rows of every column count arrive in packets of %i bytes', async (packetBytes) => {
  const db = await open({ nodes: 2, packetBytes });
  for (let count = 1; count <= MAX_COLUMNS; count++)
    await expectRowsArrive(db, packetBytes, MIXES[count % MIXES.length], count);
  await db.close();
});

const MACHINES = [
  [{}, ''],
  [{ replicas: 2 }, ''],
  [{ memory: '4MB' }, ''],
  [{ model: 'ipsc2', pace: true }, ''],
  [{}, 'SET debug_vector_rows = 100'],
  ...['instruction', 'packet', 'simd'].map((policy) => [{}, `SET scheduling = ${policy}`]),
];

test.each([512, 1000, 4096, 8192, 65_536, 1_048_576])(
  'rows arrive on any machine when a header nearly fills a packet of %i bytes',
  async (packetBytes) => {
    // Larger packets would take minutes at the modelled speed.
    for (const [options, settings] of MACHINES.filter(([{ pace }]) => !pace || packetBytes <= 8192)) {
      const db = await open({ nodes: 2, packetBytes, ...options });
      await db.exec(settings);
      for (const mix of MIXES) await expectRowsArrive(db, packetBytes, mix, mostUnevenWidth(mix, packetBytes));
      await db.close();
    }
  },
);
