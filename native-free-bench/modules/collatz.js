function stepsOf(values) {
  let steps = 0;
  for (const value of values) for (let n = value + 1; n > 1; steps++) n = Number.isInteger(n / 2) ? n / 2 : 3 * n + 1;
  return steps;
}

export default async function* collatz(batches) {
  let steps = 0;
  for await (const batch of batches) steps += stepsOf(batch.getChildAt(0).toArray());
  yield [{ steps }];
}
