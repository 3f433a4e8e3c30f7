import { testChanges } from '../support/random/changes.js';

await testChanges(
  Array.from({ length: 40 }, (_, i) => i + 10),
  300,
);
