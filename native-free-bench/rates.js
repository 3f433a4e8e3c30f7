/** Runs cases under benny, and prints their medians as rows or bytes a second. */
import benny from 'benny';

const MAX_SECONDS = 1.5;

/** A case has a `name`, a `run` that may be async, and the `rows` or the `bytes` that one run handles. */
export async function reportRates(title, cases) {
  const { results } = await benny.suite(
    title,
    ...cases.map(({ name, run }) => benny.add(name, run, { maxTime: MAX_SECONDS })),
  );
  for (const [index, { name, rows, bytes }] of cases.entries()) {
    const { details, margin } = results[index];
    const rate = ((rows ?? bytes) / details.median / 1e6).toFixed(1);
    console.log(`  ${name.padEnd(44)}${rate.padStart(9)} ${rows ? 'M rows/s' : 'MB/s    '}  ±${margin.toFixed(0)}%`);
  }
}

/** A case that runs a query on a connection of its own, after checking its answer: the first value must be `answer`. */
export async function queryCase(db, { sql, settings = '', answer, ...rest }) {
  const connection = db.connect();
  await connection.exec(settings);
  const [[found]] = (await connection.query(sql)).arrays();
  if (found !== answer) throw new Error(`${rest.name}: the answer is ${found}, and should be ${answer}`);
  return { ...rest, run: async () => void (await connection.query(sql)) };
}
