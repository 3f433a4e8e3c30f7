function stepsOf(values, perRow) {
  let steps = 0;
  for (const value of values)
    for (let start = value + 1; start <= value + perRow; start++)
      for (let n = start; n > 1; steps++) n = Number.isInteger(n / 2) ? n / 2 : 3 * n + 1;
  return steps;
}

/** Counts the Collatz steps of `args` numbers for each row. */
export default async function* collatz(batches, { args }) {
  let steps = 0;
  for await (const batch of batches) steps += stepsOf(batch.getChildAt(0).toArray(), args);
  yield [{ steps }];
}
