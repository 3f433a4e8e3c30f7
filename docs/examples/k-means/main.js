import { open } from 'gammadb';

const db = await open();
// Three clouds of points, around (0, 0), (10, 10) and (20, 40).
await db.exec(`CREATE TABLE points AS
  SELECT 10 * (i % 3) + 4 * random() - 2 AS x, 10 * (i % 3) * (i % 3) + 4 * random() - 2 AS y
  FROM generate_series(1, 300000) AS s(i)`);

const centres = [0, 15, 30].map((start) => [start, start]);
const result = await db.compute('SELECT x, y FROM points', new URL('k-means.js', import.meta.url), {
  args: { centres, rounds: 20 },
});
for (const { x, y, points } of result.rows()) console.log(`${points} points near ${Math.round(x)}, ${Math.round(y)}`);
// => 100000 points near 0, 0
// => 100000 points near 10, 10
// => 100000 points near 20, 40
await db.close();
