/**
 * Gamma's scheduler, one for each query. It starts the plan's stages, takes in the result packets and hears from each
 * node when it is done. It has no part in the flow of data between the nodes. With a sequencer, it starts them an instruction at a time.
 */
import type { NodeId } from '../../catalog/schema.js';
import type { Volume } from '../../disk.js';
import { asGammaError, GammaError } from '../../error.js';
import { TypeInferenceError } from '../../formats/source/type-inference-error.js';
import { sendControl } from '../../network/control.js';
import { copyOf, type Endpoint, type Envelope, MessageKind } from '../../network/endpoint.js';
import { Inbox } from '../../network/inbox.js';
import { packetsOf } from '../../network/packet.js';
import { type Counters, unpackCounters } from '../../plan/counters.js';
import type { Command, Failure, Report, Start } from '../../plan/messages.js';
import { type ExchangePlan, nodesOfPlan, operatorsOf } from '../../plan/plan.js';
import { PacketQueue } from '../../storage/packet-queue.js';
import type { Sequencer } from './sequencer.js';

function errorOf({ code, message, stack, misjudgedFiles }: Failure): GammaError {
  const error = new GammaError(code, message, { cause: stack });
  return misjudgedFiles ? new TypeInferenceError(error, misjudgedFiles) : error;
}

export class Scheduler {
  readonly id: number;
  readonly plan: ExchangePlan;
  readonly reports = new Map<NodeId, Report<ReadonlyMap<number, Counters>>>();
  readonly nodes: readonly NodeId[];
  controlMessages = 0;
  /** Resolves, and never rejects, once every node has let go of the query. */
  readonly ended: Promise<void>;
  error: GammaError | undefined;
  /** Gives up the query's slot in the dispatcher, because it waits for a lock or for its reader. */
  releaseSlot: () => void = () => {};
  onLockWait: () => void = () => this.releaseSlot();
  /** The nodes that have yet to report. */
  readonly running: Set<NodeId>;
  readonly mayEndEarly: boolean;
  isStopping = false;
  /** Whether its reader has taken a packet. */
  hasBeenRead = false;
  private readonly endpoint: Endpoint;
  /** Where its result is spooled. */
  private readonly volume: Volume;
  private readonly inbox: Inbox<Uint8Array>;
  private readonly sequencer: Sequencer | undefined;
  private readonly onEnd: () => void;
  /** What is left of the run that was taken last. */
  private packets: Uint8Array[] = [];
  private spooled: PacketQueue | undefined;
  private areProducersStopped = false;
  private wake: () => void = () => {};

  constructor(start: Start, endpoint: Endpoint, volume: Volume, sequencer?: Sequencer) {
    const { query: id, plan } = start;
    this.id = id;
    this.plan = plan;
    this.endpoint = endpoint;
    this.volume = volume;
    this.sequencer = sequencer;
    this.nodes = nodesOfPlan(plan);
    this.mayEndEarly = operatorsOf(plan).some(({ op }) => op === 'limit' || op === 'compute');
    this.running = new Set(this.nodes);
    this.inbox = new Inbox(endpoint.credits);
    let resolveEnded = (): void => {};
    this.ended = new Promise((resolve) => {
      resolveEnded = resolve;
    });
    this.onEnd = resolveEnded;
    const tasks = sequencer?.takeEnabled().flatMap((instruction) => instruction.tasks);
    if (this.nodes.length > 0) this.command(this.nodes, tasks ? { ...start, tasks } : start);
    else this.onEnd();
  }

  /** The next result packet, or undefined once there are no more and every node has reported. */
  async nextPacket(keepAlive: (until: Promise<void>) => Promise<void>): Promise<Uint8Array | undefined> {
    for (;;) {
      if (this.error) {
        await keepAlive(this.ended);
        throw this.error;
      }
      const packet = this.take();
      if (packet) return packet;
      if (this.inbox.isFinished(this.plan.senders) && this.running.size === 0) return undefined;
      await keepAlive(
        new Promise((resolve) => {
          this.wake = resolve;
        }),
      );
    }
  }

  /** The packets that can be had without waiting, until they make `mostBytes`. */
  *arrivedPackets(mostBytes: number): Generator<Uint8Array> {
    for (let byteCount = 0; byteCount < mostBytes && !this.error; ) {
      const packet = this.take();
      if (!packet) return;
      byteCount += packet.length;
      yield packet;
    }
  }

  deliver(from: NodeId, { kind, counter }: Envelope, body: Uint8Array): void {
    if (body.length > 0) this.inbox.add(from, copyOf(body), counter);
    if (kind === MessageKind.End) this.inbox.end(from);
    this.wake();
  }

  /** From now on the nodes need not wait for the reader. */
  spool(): void {
    this.spooled ??= new PacketQueue(this.volume);
    this.drainInbox();
  }

  /** Called after each round of deliveries. */
  drainInbox(): void {
    const { inbox, spooled } = this;
    try {
      while (spooled && !this.error) {
        const packet = this.takeArrived();
        if (!packet) break;
        spooled.add(packet);
      }
    } catch (error) {
      this.fail(asGammaError(error));
    }
    if (this.mayEndEarly && inbox.hasEnded(this.plan.senders)) this.stopProducers();
  }

  report(from: NodeId, report: Report): void {
    this.reports.set(from, { ...report, counters: unpackCounters(report.counters) });
    this.controlMessages += 1 + report.controlMessages;
    this.leave(from, report.failure && errorOf(report.failure));
  }

  /** A node has stored its part of an instruction's result. */
  async onStored(instruction: number): Promise<void> {
    const sequencer = this.sequencer as Sequencer;
    this.controlMessages++;
    // Its wait for nodes is refused only when the query has failed.
    await sequencer.onStored(instruction).catch(() => {});
    if (this.isStopping) return;
    for (const { nodes, tasks } of sequencer.takeEnabled())
      this.command(nodes, { type: 'enable', query: this.id, tasks });
  }

  /** A node that has died will not report. */
  leave(node: NodeId, error: GammaError | undefined): void {
    if (!this.running.delete(node)) return;
    if (error) this.fail(error);
    if (this.running.size === 0) this.onEnd();
    this.wake();
  }

  /** The first error is the one that the caller gets. */
  fail(error: GammaError): void {
    this.error ??= error;
    this.sequencer?.cancel(error);
    this.abandon();
    this.wake();
  }

  /** No more packets will be read. */
  abandon(): void {
    this.stop();
    this.spooled?.close();
    this.spooled = undefined;
  }

  private take(): Uint8Array | undefined {
    const packet = this.spooled?.take() ?? this.takeArrived();
    if (packet) this.hasBeenRead = true;
    return packet;
  }

  private takeArrived(): Uint8Array | undefined {
    const run = this.packets.length === 0 && this.inbox.take(this.plan.senders, this.plan.inOrder);
    if (run) this.packets = packetsOf(run).reverse();
    return this.packets.pop();
  }

  /**
   * A producer that a LIMIT or a module has cut off may be waiting still, for nothing. A mirror must go on: it sends
   * nothing to the root, so the end of the result does not show that the backups have the change.
   */
  private stopProducers(): void {
    if (this.areProducersStopped) return;
    this.areProducersStopped = true;
    const mirrors = operatorsOf(this.plan).flatMap(({ op, id }) => (op === 'mirror' ? [id] : []));
    if (mirrors.length === 0) this.stop();
    else if (this.running.size > 0)
      this.command([...this.running], { type: 'stop_others', query: this.id, tasks: mirrors });
  }

  private stop(): void {
    if (!this.isStopping && this.running.size > 0) this.command([...this.running], { type: 'stop', query: this.id });
    this.isStopping = true;
  }

  private command(nodes: readonly NodeId[], command: Command): void {
    sendControl(this.endpoint, nodes, command);
    this.controlMessages += nodes.length;
  }
}
