/** Control messages: commands and reports. The small and plain ones travel as JSON, and the others in V8's own serialisation. */
import { deserialize, serialize } from 'node:v8';
import type { NodeId } from '../catalog/schema.js';
import { type Endpoint, type Envelope, MessageKind } from './endpoint.js';

const CONTROL: Envelope = { kind: MessageKind.Control, query: 0, stream: 0, counter: 0 };

/** Setting V8's serialiser up takes longer than JSON does over so many values. */
const MAX_PLAIN_VALUES = 256;
const JSON_START = '{'.charCodeAt(0);

/** What is left of `room` after these values, or -1 unless JSON would keep them as they are. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0) ? room - 1 : -1;
  if (typeof value !== 'object' || value === null)
    return typeof value === 'bigint' || value === undefined ? -1 : room - 1;
  const isList = Array.isArray(value);
  if (!isList && Object.getPrototypeOf(value) !== Object.prototype) return -1;
  let left = room - 1;
  for (const item of isList ? value : Object.values(value)) {
    if (isList || item !== undefined) left = roomAfter(item, left);
    if (left < 0) break;
  }
  return left;
}

export function sendControl(endpoint: Endpoint, receivers: Iterable<NodeId>, message: object): void {
  const body = roomAfter(message, MAX_PLAIN_VALUES) < 0 ? serialize(message) : Buffer.from(JSON.stringify(message));
  for (const to of receivers) endpoint.send(to, CONTROL, body);
}

export function readControl<Message>(body: Uint8Array): Message {
  if (body[0] === JSON_START) return JSON.parse(Buffer.from(body).toString());
  // Typed arrays in the result share the buffer they were read from, so it must not be the ring's.
  return deserialize(new Uint8Array(body));
}
