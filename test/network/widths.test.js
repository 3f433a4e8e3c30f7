/** A sample of widths.long.js, at the column counts where packets differ most. */
import { test } from 'vitest';
import { openStepped } from '../support/stepped-machine.js';
import { expectRowsArrive, MIXES, mostUnevenWidth } from '../support/widths.js';

test.each([
  [512, {}, ''],
  [2048, { memory: '2MB' }, 'SET debug_vector_rows = 50'],
  [8192, { replicas: 2 }, ''],
])('rows arrive when a header nearly fills a packet of %i bytes (%o) %s', async (packetBytes, options, settings) => {
  const db = await openStepped({ nodes: 2, packetBytes, ...options });
  await db.exec(settings);
  for (const mix of MIXES) await expectRowsArrive(db, packetBytes, mix, mostUnevenWidth(mix, packetBytes));
  await db.close();
});
