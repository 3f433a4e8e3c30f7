import { setTimeout as sleep } from 'node:timers/promises';

export default async function* slow(batches) {
  const totals = { rows: 0, bytes: 0 };
  for await (const batch of batches) {
    totals.rows += batch.numRows;
    totals.bytes += batch.data.byteLength;
    await sleep(25);
  }
  yield [totals];
}
