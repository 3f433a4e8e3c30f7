import { expect, test } from 'vitest';
import { Collectives } from '../../dist/compute/collectives.js';
import { Queue } from '../../dist/compute/node-link.js';

/** Nodes on one thread. A letter's step is one more than the latest that its sender had heard. */
function machine(nodes) {
  const queues = Array.from({ length: nodes * nodes }, () => new Queue());
  const [steps, sent, failures] = [Array(nodes).fill(0), [], new Queue()];
  const members = steps.map((_, node) => {
    const mail = {
      send(to, body) {
        sent.push([node, to]);
        queues[node * nodes + to].add({ body, step: steps[node] + 1 });
      },
      async receive(from) {
        const { body, step } = await queues[from * nodes + node].take();
        steps[node] = Math.max(steps[node], step);
        return body;
      },
    };
    return new Collectives(node, nodes, mail, (error) => new Promise(() => failures.add(error)));
  });
  return { members, steps, sent, failures };
}

const COUNTS = Array.from({ length: 64 }, (_, i) => i + 1);

test('allReduce combines in the order of the nodes, in ⌈log₂ N⌉ steps, for every count of nodes', async () => {
  for (const nodes of COUNTS) {
    const { members, steps, sent } = machine(nodes);
    const results = await Promise.all(members.map((each, node) => each.allReduce([node], (a, b) => a.concat(b))));
    expect(results.map(String)).toEqual(Array(nodes).fill(String([...members.keys()])));
    expect(Math.max(...steps)).toBe(Math.ceil(Math.log2(nodes)));
    if (Number.isInteger(Math.log2(nodes)))
      expect(sent.every(([from, to]) => Number.isInteger(Math.log2(from ^ to)))).toBe(true);
  }
});

test('a broadcast comes from any root, and calls that overlap keep their order and their values', async () => {
  const { members } = machine(7);
  const results = await Promise.all(
    members.map((each, node) => {
      const value = new Float64Array(1);
      return Promise.all(members.map((_, root) => each.broadcast(value.fill(10 * root + node), root)));
    }),
  );
  for (const values of results) expect(values).toEqual(members.map((_, root) => Float64Array.of(11 * root)));
});

test('whichever node is the odd one out, some node that is in a call says so', async () => {
  for (const nodes of [2, 3, 5, 6, 8, 11])
    for (let odd = 0; odd < nodes; odd++)
      for (const [own, others] of [
        ['finish', 'barrier'],
        ['barrier', 'finish'],
      ]) {
        const { members, failures } = machine(nodes);
        for (const [node, each] of members.entries()) each[node === odd ? own : others]();
        expect((await failures.take()).message).toMatch(/node \d+ calls barrier where node \d+ has returned/);
      }
});
