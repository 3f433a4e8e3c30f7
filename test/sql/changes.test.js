/** A sample of changes.long.js. */
import { testChanges } from '../support/random/changes.js';

await testChanges([1], 120);
