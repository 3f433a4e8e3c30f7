/** Packets copied into a ring and out of it: on one thread, and between the threads of two nodes. */
import { open } from '../../dist/index.js';
import { copyInto, Endpoint, MessageKind } from '../../dist/network/endpoint.js';
import { createFabric } from '../../dist/network/fabric.js';
import { queryCase, reportRates } from '../rates.js';

const ROWS = 500_000;

function oneThread(bytes) {
  const fabric = createFabric({ nodeCount: 2, packetBytes: bytes });
  const [sender, receiver] = [new Endpoint(fabric, 0), new Endpoint(fabric, 1)];
  const [packet, copy] = [new Uint8Array(bytes), Buffer.alloc(bytes)];
  const envelope = { kind: MessageKind.Packets, query: 1, stream: 1, counter: 0 };
  const run = () => {
    sender.send(1, envelope, packet);
    receiver.poll((_from, _envelope, body) => copyInto(copy, 0, body));
  };
  return { name: `one thread, ${bytes}-byte packets`, bytes, run };
}

const db = await open({ nodes: 2 });
await db.exec(`CREATE TABLE a AS SELECT * FROM wisconsin(${ROWS})`);
// Every row goes to the node of its key, where the join drops it.
const sql = 'SELECT count(*), max(hash(a.stringu1, a.stringu2, a.string4)) FROM a JOIN wisconsin(1) b USING (unique1)';
const settings =
  'SET bit_filters = off; SET broadcast_joins = off; SET segment_skipping = off; SET join_order = as_written';
await db.exec(settings);
const { bytesSent } = (await db.query(sql)).stats;
await reportRates('rings', [
  oneThread(2048),
  oneThread(8192),
  await queryCase(db, { name: 'two nodes, with scan, split and packing', bytes: bytesSent, sql, settings, answer: 1 }),
]);
await db.close();
