import type { NodeId } from '../catalog/schema.js';
import { type MachineModel, messageMs } from '../model/machine-model.js';
import { route } from './hypercube.js';

/**
 * Works out when one sender's messages would arrive on the modelled machine. A message holds every link of its route
 * while its bytes pass, so it waits for the sender's earlier messages on those links. Other senders are not seen.
 */
export class Pacer {
  private readonly model: MachineModel;
  private readonly sender: NodeId;
  /** When the link into each node falls free. E-cube routes from one sender form a tree, so there is one such link. */
  private readonly freeAtMs = new Map<NodeId, number>();

  constructor(model: MachineModel, sender: NodeId) {
    this.model = model;
    this.sender = sender;
  }

  arrivalMs(to: NodeId, byteCount: number, nowMs: number): number {
    const stops = route(this.sender, to);
    const departureMs = Math.max(nowMs, ...stops.map((stop) => this.freeAtMs.get(stop) ?? 0));
    for (const stop of stops) this.freeAtMs.set(stop, departureMs + (byteCount / this.model.linkBytesPerSecond) * 1000);
    return departureMs + messageMs(this.model, byteCount);
  }
}
