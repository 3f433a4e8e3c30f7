/** Groups clicks into visits. A node has all the clicks of its visitors, in order, so one pass with one open visit will do. */
export default async function* visits(batches, { args }) {
  let visit;
  for await (const batch of batches) {
    const ended = [];
    for (const { visitor, at, page } of batch) {
      if (visit?.visitor !== visitor || at - visit.ended > args.gapMs) {
        if (visit) ended.push(visit);
        visit = { visitor, began: new Date(at), clicks: 0, entry: page };
      }
      visit.ended = new Date(at);
      visit.clicks++;
    }
    yield ended;
  }
  if (visit) yield [visit];
}
