/** Lloyd's k-means. Each node keeps its own points, and only the sums for each centre travel. */

/** The position of the centre that is nearest to a point. */
function nearest(centres, x, y) {
  const distances = centres.map(([cx, cy]) => (x - cx) ** 2 + (y - cy) ** 2);
  return distances.indexOf(Math.min(...distances));
}

const addSums = (left, right) =>
  left.map(({ x, y, n }, i) => ({ x: x + right[i].x, y: y + right[i].y, n: n + right[i].n }));

export default async function* kMeans(batches, { node, args, allReduce }) {
  const points = [];
  for await (const batch of batches) points.push([batch.getChild('x').toArray(), batch.getChild('y').toArray()]);

  let { centres } = args;
  let totals;
  for (let round = 0; round < args.rounds; round++) {
    const sums = centres.map(() => ({ x: 0, y: 0, n: 0 }));
    for (const [xs, ys] of points) {
      for (let i = 0; i < xs.length; i++) {
        const sum = sums[nearest(centres, xs[i], ys[i])];
        sum.x += xs[i];
        sum.y += ys[i];
        sum.n++;
      }
    }
    // Every node gets the same totals, and so they all stop in the same round.
    totals = await allReduce(sums, addSums);
    const moved = totals.map(({ x, y, n }, i) => (n > 0 ? [x / n, y / n] : centres[i]));
    if (String(moved) === String(centres)) break;
    centres = moved;
  }
  if (node === 0) yield centres.map(([x, y], i) => ({ x, y, points: totals[i].n }));
}
