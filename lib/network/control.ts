/** Control messages: commands and reports, in V8's own serialisation. */
import { deserialize, serialize } from 'node:v8';
import type { NodeId } from '../catalog/schema.js';
import { type Endpoint, type Envelope, MessageKind } from './endpoint.js';

const CONTROL: Envelope = { kind: MessageKind.Control, query: 0, stream: 0, count: 0 };

export function sendControl(endpoint: Endpoint, receivers: Iterable<NodeId>, message: object): void {
  const body = serialize(message);
  for (const to of receivers) endpoint.send(to, CONTROL, body);
}

export function readControl<Message>(body: Uint8Array): Message {
  // Typed arrays in the result share the buffer they were read from, so it must not be the ring's.
  return deserialize(new Uint8Array(body));
}
