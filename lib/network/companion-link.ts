/**
 * The channel between a node and its companion thread. It is a message port rather than a ring, since it lasts for one job
 * and hands over whole buffers without a copy. A node sleeps on its doorbell and never hears a port's events, so the
 * companion rings after each message.
 */
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import type { ToCompanion, ToNode } from '../plan/compute.js';

/** A message's packet must have a buffer to itself, and is the receiver's from then on. */
export function handOver(port: MessagePort, message: ToCompanion | ToNode): void {
  port.postMessage(message, 'packet' in message && message.packet ? [message.packet.buffer as ArrayBuffer] : []);
}

/** The node's end. */
export class CompanionLink {
  readonly received: ToNode[] = [];
  private readonly port: MessagePort;

  /** The host has left the job's port in the node's `mail` before it starts the query. */
  constructor(mail: MessagePort) {
    this.port = receiveMessageOnPort(mail)?.message;
  }

  /** Says whether anything has arrived. */
  poll(): boolean {
    const before = this.received.length;
    for (let next = receiveMessageOnPort(this.port); next; next = receiveMessageOnPort(this.port))
      this.received.push(next.message);
    return this.received.length > before;
  }

  send(message: ToCompanion): void {
    handOver(this.port, message);
  }

  /** Resolves when the port is freed, which takes a turn of the thread's event loop. */
  close(): Promise<void> {
    return new Promise((resolve) => {
      this.port.once('close', resolve).ref();
      this.port.close();
    });
  }
}
