/** Random changes to tables with backups, while nodes fail and are repaired. */
import { testChanges } from '../../support/random/changes.js';

await testChanges(
  Array.from({ length: 40 }, (_, i) => i + 100),
  300,
  2,
);
