import { RecordBatchReader, Table, tableToIPC } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { schemaOf } from '../../dist/formats/arrow/batches.js';
import { open } from '../../dist/index.js';
import { loadModel, messageMs } from '../../dist/model/machine-model.js';
import { route } from '../../dist/model/routing.js';
import { Endpoint, MessageKind } from '../../dist/network/endpoint.js';
import { createFabric } from '../../dist/network/fabric.js';
import { createBookings, Pacer } from '../../dist/network/pacer.js';
import { packetsOf } from '../../dist/network/packet.js';
import { BIGINT, BOOLEAN, DATE, DOUBLE, decimal, INTEGER, TEXT, TIMESTAMP } from '../../dist/types/index.js';
import { openStepped } from '../support/stepped-machine.js';

const envelope = (counter) => ({ kind: MessageKind.Packets, query: 1, stream: 2, counter });

test('an e-cube route crosses the differing dimensions from the lowest up', () => {
  expect([route(5, 5), route(0, 7), route(6, 1), route(0, 32)]).toEqual([[], [1, 3, 7], [7, 5, 1], [32]]);
});

test('messages of any size arrive whole and in order, however small the ring', () => {
  const fabric = createFabric({ nodeCount: 64, packetBytes: 512, nodeMemoryBytes: 1 });
  const [sender, receiver] = [new Endpoint(fabric, 3), new Endpoint(fabric, 60)];
  const sent = [0, 1, 511, 512, 513, 1024, 50_000, 7].map((length) =>
    Uint8Array.from({ length }, (_, i) => i * 31 + length),
  );
  const received = [];
  for (const [count, body] of sent.entries()) sender.send(60, envelope(count), body);
  while (receiver.poll((from, { counter }, body) => received.push([from, counter, body.slice()])))
    sender.poll(() => {});
  expect(received).toEqual(sent.map((body, count) => [3, count, body]));
});

describe('pacing', () => {
  const model = loadModel('ipsc2');

  test('follows Table 1 of the Gamma paper', () => {
    expect([50, 500, 1000, 4000, 8000].map((bytes) => messageMs(model, bytes).toFixed(2))).toEqual([
      '0.74',
      '1.46',
      '1.57',
      '2.69',
      '4.64',
    ]);
  });

  test('holds a packet until it is due, and the next behind it on the link', () => {
    const fabric = createFabric({ nodeCount: 2, packetBytes: 8192 });
    let nowMs = 100;
    const sender = new Endpoint(fabric, 0, new Pacer(model, 0), () => nowMs);
    const receiver = new Endpoint(fabric, 1, undefined, () => nowMs);
    for (const count of [0, 1]) sender.send(1, envelope(count), new Uint8Array(8000));
    const arrivedBy = (ms) => {
      const counts = [];
      nowMs = 100 + ms;
      receiver.poll((_, { counter }) => counts.push(counter));
      return counts;
    };
    expect([4.6, 4.7, 7.4, 7.6].map(arrivedBy)).toEqual([[], [0], [], [1]]);
  });

  test.each([
    ['a shared link', {}, 8000, [1, 4], [2, 4], 8000 / 2800],
    ['nothing on routes that do not meet', {}, 8000, [0, 1], [2, 3], 0],
    ['the software of a receiver', {}, 500, [1, 0], [2, 0], (1.46 - 500 / 2800) / 2],
    ['the software of a sender', {}, 500, [0, 1], [0, 2], (1.46 - 500 / 2800) / 2],
    ['slow hops', { network: { topology: 'hypercube', hopMs: 1 } }, 8000, [0, 7], [0, 7], 8000 / 2800 + 3],
    ['a port of a switch', { network: { topology: 'switch', hopMs: 0 } }, 8000, [1, 0], [2, 0], 8000 / 2800],
  ])('makes a second message wait for %s', (_, changes, bytes, first, second, waitMs) => {
    const bookings = createBookings();
    const arrivalOf = ([from, to]) => new Pacer({ ...model, ...changes }, from, bookings).arrivalMs(to, bytes, 100);
    const firstMs = arrivalOf(first);
    expect(arrivalOf(second) - firstMs).toBeCloseTo(waitMs, 4);
  });

  test('is felt by a query', async () => {
    const db = await open({ nodes: 2, model: 'ipsc2', pace: true });
    const { stats, rowCount } = await db.query('SELECT * FROM wisconsin(2000)');
    await db.close();
    expect(rowCount).toBe(2000);
    expect(stats.elapsedMs).toBeGreaterThan(stats.bytesSent / 2800);
  });
});

test.each([8192, 2048])('apache-arrow decodes the packets in rings of %i bytes', async (packetBytes) => {
  const db = await openStepped({ nodes: 3, packetBytes });
  const packets = [];
  for (const { endpoint } of db.nodes) {
    const poll = endpoint.poll.bind(endpoint);
    endpoint.poll = (deliver) =>
      poll((from, header, body) => {
        if (header.kind === MessageKind.Packets || header.kind === MessageKind.End)
          packets.push(...packetsOf(body.slice()));
        deliver(from, header, body);
      });
  }
  const { stats } =
    await db.query(`CREATE TABLE t AS SELECT i, i * 10000000000 AS b, NULLIF(i % 3, 0) = 1 AS f, CAST(i AS DOUBLE PRECISION) / 4 AS q,
    CASE WHEN i = 601 THEN repeat('x', 30000) WHEN i % 5 > 0 THEN repeat('é', i % 20) END AS t, DATE '1970-01-01' + i AS d,
    TIMESTAMP '1970-01-01' + i * INTERVAL '1 second' AS s, CAST(i AS DECIMAL(30,2)) AS m FROM generate_series(0, 2999) g(i)`);
  await db.close();

  const types = [INTEGER, BIGINT, BOOLEAN, DOUBLE, TEXT, DATE, TIMESTAMP, decimal(30, 2)];
  const empty = tableToIPC(new Table(schemaOf(types.map((type, column) => ({ name: `c${column}`, type })))));
  const schemaMessage = empty.subarray(0, 8 + Buffer.from(empty).readInt32LE(4));
  const batches = RecordBatchReader.from(Buffer.concat([schemaMessage, ...packets])).readAll();
  const rows = batches.flatMap((batch) => batch.toArray().map((row) => row.toArray()));
  // The rows start on node 0, which keeps every third for itself.
  const expected = Array.from({ length: 3000 }, (_, i) => i).filter((i) => i % 3 > 0);
  expect(rows.map((row) => [...row.slice(0, 7), String(row[7])]).sort((left, right) => left[0] - right[0])).toEqual(
    expected.map((i) => [
      i,
      BigInt(i) * 10_000_000_000n,
      i % 3 === 1,
      i / 4,
      i === 601 ? 'x'.repeat(30_000) : i % 5 > 0 ? 'é'.repeat(i % 20) : null,
      i * 86_400_000,
      i * 1000,
      String(i * 100),
    ]),
  );
  expect(batches).toHaveLength(stats.packets);
  expect(batches.filter((_, i) => packets[i].length > packetBytes).map(({ numRows }) => numRows)).toEqual([1]);
});
