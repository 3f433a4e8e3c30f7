/**
 * Works out when messages would arrive on the modelled machine. A message queues for each link of its route, which it holds
 * while its bytes pass, and for the software at each end, which takes half of the rest of its time. All senders book these
 * in one shared table, so a transfer lasts as long as its busiest link or end, as it does when a model prices it.
 */
import type { NodeId } from '../catalog/schema.js';
import { type MachineModel, messageMs } from '../model/machine-model.js';
import { LINK_COUNT, linksOf, POSITION_COUNT } from '../model/routing.js';

const NS_PER_MS = 1e6;

type PacedModel = MachineModel & { readonly network?: { readonly topology: string; readonly hopMs: number } };

/** When each link, and after them each position's software, is next free, in nanoseconds. */
export function createBookings(): BigInt64Array {
  return new BigInt64Array(new SharedArrayBuffer((LINK_COUNT + POSITION_COUNT) * 8));
}

export class Pacer {
  private readonly model: PacedModel;
  private readonly sender: NodeId;
  private readonly bookings: BigInt64Array;

  constructor(model: PacedModel, sender: NodeId, bookings = createBookings()) {
    this.model = model;
    this.sender = sender;
    this.bookings = bookings;
  }

  arrivalMs(to: NodeId, byteCount: number, nowMs: number): number {
    const { model, sender } = this;
    const links = linksOf(model.network?.topology, sender, to);
    const wireMs = (1000 * byteCount) / model.linkBytesPerSecond;
    const heldMs = wireMs + links.length * (model.network?.hopMs ?? 0);
    const softwareMs = Math.max(0, messageMs(model, byteCount) - wireMs);
    const departureMs = Math.max(
      ...links.map((link) => this.book(link, nowMs, heldMs)),
      ...[sender, to].map((end) => this.book(LINK_COUNT + end, nowMs, softwareMs / 2)),
    );
    return departureMs + heldMs + softwareMs;
  }

  /** Returns when the booking begins. It takes no lock, because a node may die at any moment. */
  private book(place: number, nowMs: number, lengthMs: number): number {
    for (;;) {
      const freeAtNs = Atomics.load(this.bookings, place);
      const startMs = Math.max(nowMs, Number(freeAtNs) / NS_PER_MS);
      const endNs = BigInt(Math.round((startMs + lengthMs) * NS_PER_MS));
      if (Atomics.compareExchange(this.bookings, place, freeAtNs, endNs) === freeAtNs) return startMs;
    }
  }
}
