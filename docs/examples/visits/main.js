import { open } from 'gammadb';

const db = await open();
await db.exec(`CREATE TABLE clicks (visitor TEXT, at TIMESTAMP, page TEXT);
  INSERT INTO clicks VALUES
    ('b', '2024-05-01 09:20', '/shop'), ('a', '2024-05-01 14:00', '/cart'), ('a', '2024-05-01 09:00', '/'),
    ('b', '2024-05-01 09:05', '/news'), ('a', '2024-05-01 09:10', '/shop'), ('b', '2024-05-01 09:45', '/cart')`);

await db.compute('SELECT * FROM clicks ORDER BY visitor, at', new URL('visits.js', import.meta.url), {
  partitionBy: ['visitor'],
  args: { gapMs: 30 * 60_000 },
  into: 'visits',
});
for (const row of await db.query('SELECT visitor, began, clicks, entry FROM visits ORDER BY 1, 2')) console.log(...row);
// => a 2024-05-01T09:00:00 2 /
// => a 2024-05-01T14:00:00 1 /cart
// => b 2024-05-01T09:05:00 3 /news
await db.close();
