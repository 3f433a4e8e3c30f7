/** The power fails at each I/O call, while nodes of a database with backups fail and are repaired. */
import { expect, test } from 'vitest';
import { crashAtEachCall, statesOf } from '../../support/crashes.js';
import { scratchFolder } from '../../support/files.js';

const path = scratchFolder().path();
const states = await statesOf(path);

test.each([1, 2])(
  'every crash leaves whole transactions and copies that agree, with %i log managers',
  async (logManagers) => {
    const { crashes } = await crashAtEachCall(path, states, {
      logManagers,
      seed: logManagers,
      recoveryStride: Infinity,
      replicas: 2,
    });
    console.log(`${crashes} crashes`);
    expect(crashes).toBeGreaterThan(400);
  },
);
