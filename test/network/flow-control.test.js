import { expect, test } from 'vitest';
import { kernelModule } from '../../dist/kernels/load.js';
import { Endpoint, MessageKind } from '../../dist/network/endpoint.js';
import { ExchangeManager } from '../../dist/network/exchange-manager.js';
import { createFabric } from '../../dist/network/fabric.js';
import { Allocator, Heap } from '../../dist/vector/heap.js';
import { openStepped, seededRandom } from '../support/stepped-machine.js';

const STREAM = 7;

test('a ring keeps messages whole and in order, wherever its writer and its reader stand', () => {
  const random = seededRandom(5);
  const fabric = createFabric({ nodeCount: 64, packetBytes: 512, nodeMemoryBytes: 1 });
  const [sender, receiver] = [new Endpoint(fabric, 0), new Endpoint(fabric, 1)];
  const bodyOf = (counter) => Buffer.alloc(counter % 5 ? (counter * 7919) % ((fabric.ringBytes / 3) | 0) : 0, counter);
  let [sent, received] = [0, 0];
  const sendSome = () => {
    for (; sent < 3000 && random() < 0.5; sent++)
      sender.send(1, { kind: MessageKind.Letter, query: 1, stream: 0, counter: sent }, bodyOf(sent));
  };
  while (received < 3000) {
    sendSome();
    sender.poll(() => {});
    receiver.poll((_, { counter }, body) => {
      // The writer goes on while this message is being read.
      sendSome();
      expect([counter, bodyOf(received).equals(body)]).toEqual([received++, true]);
    });
  }
});

test('a receiver that takes nothing holds up no other, and credits cost no message', () => {
  const fabric = createFabric({ nodeCount: 32, packetBytes: 8192 });
  const heap = new Heap(kernelModule());
  const [sender, slow, fast] = [0, 1, 2].map(
    (id) => new ExchangeManager(new Endpoint(fabric, id), 1, new Allocator(heap)),
  );
  const senders = new Set();
  const poll = (exchanges) =>
    exchanges.endpoint.poll((from, envelope, body) => {
      senders.add(from);
      exchanges.deliver(from, envelope, body);
    });
  const takeAll = (receiver) => {
    const marks = [];
    while ([poll(sender), poll(receiver)].includes(true)) {
      const inbox = receiver.inbox(STREAM);
      for (let run = inbox.take([0], true); run; run = inbox.take([0], true)) marks.push(heap.bytes[run.start]);
    }
    return marks;
  };
  const marks = Array.from({ length: 20 }, (_, mark) => mark);
  const outbox = sender.outbox(STREAM);
  for (const mark of marks) {
    const start = heap.fill(sender.allocator.allocate(100), 100, mark);
    const run = { start, byteCount: 100, bufferBytes: 100, isPacked: true, readerCount: 2 };
    for (const to of [1, 2]) outbox.add(to, run);
  }
  for (const to of [1, 2]) outbox.end(to);
  expect(takeAll(fast)).toEqual(marks);
  expect([fast.inbox(STREAM).isFinished([0]), outbox.heldBytes]).toEqual([true, (20 - fabric.windowRuns) * 100]);
  expect(takeAll(slow)).toEqual(marks);
  expect([outbox.heldBytes, sender.allocator.byteCount, [...senders]]).toEqual([0, 0, [0]]);
});

test('on 16 nodes, packets travel in runs and nothing answers them', async () => {
  const db = await openStepped({ nodes: 16, memory: '1GB' });
  const kinds = [];
  for (const { endpoint } of db.nodes) {
    const send = endpoint.send.bind(endpoint);
    endpoint.send = (to, envelope, body) => {
      if (envelope.kind !== MessageKind.Control) kinds.push(envelope.kind);
      send(to, envelope, body);
    };
  }
  const { stats, rowCount } = await db.query('SELECT * FROM wisconsin(80000)');
  await db.close();
  expect([rowCount, new Set(kinds)]).toEqual([80_000, new Set([MessageKind.Packets, MessageKind.End])]);
  expect(kinds.length).toBeLessThan(stats.packets / 3);
});
