/**
 * Decides when the instructions of one query start, under every policy but data flow. An instruction is enabled once all its
 * inputs are stored. Under `simd` it must also wait for the one before it.
 *
 * Invariant: a query that holds its allotted nodes waits for no lock and no reader. It gives them up when it meets either, and
 * asks for them again only when none of its instructions is running. So a wait for nodes is never part of a deadlock.
 */
import type { NodeId } from '../../catalog/schema.js';
import type { GammaError } from '../../error.js';
import { type Instruction, instructionsOf } from '../../plan/instructions.js';
import type { ExchangePlan, Schedule } from '../../plan/plan.js';
import type { Allotments } from './allotments.js';

export class Sequencer {
  private readonly allotments: Allotments;
  private readonly allotted: readonly NodeId[];
  private readonly mostAtOnce: number;
  private readonly unstarted: Set<Instruction>;
  /** For each running instruction, the parts of its result that are yet to be stored. */
  private readonly running = new Map<number, number>();
  private readonly complete = new Set<number>();
  /** Present while the query holds its nodes. */
  private leave: (() => void) | undefined;
  private stopWaiting: ((error: GammaError) => void) | undefined;
  private isClosed = false;

  constructor(plan: ExchangePlan, { policy, allotted }: Schedule, allotments: Allotments) {
    this.allotments = allotments;
    this.allotted = allotted;
    this.mostAtOnce = policy === 'simd' ? 1 : Infinity;
    this.unstarted = new Set(instructionsOf(plan));
  }

  /** Waits for the query's nodes. */
  async admit(): Promise<void> {
    this.leave = await this.allotments.enter(this.allotted, (refuse) => {
      this.stopWaiting = refuse;
    });
    if (this.isClosed) this.leave();
  }

  /** The instructions that are to start now. */
  takeEnabled(): Instruction[] {
    if (!this.leave) return [];
    const enabled = [...this.unstarted]
      .filter(({ inputs }) => inputs.every((input) => this.complete.has(input)))
      .slice(0, this.mostAtOnce - this.running.size);
    for (const instruction of enabled) {
      this.unstarted.delete(instruction);
      this.running.set(instruction.id, instruction.partCount);
    }
    return enabled;
  }

  /** A node has stored its part of a result. If the query has released its nodes, this may wait for them again. */
  async onStored(id: number): Promise<void> {
    const partsLeft = (this.running.get(id) as number) - 1;
    this.running.set(id, partsLeft);
    if (partsLeft > 0 || this.isClosed) return;
    this.running.delete(id);
    this.complete.add(id);
    if (!this.leave && this.running.size === 0) await this.admit();
  }

  releaseNodes(): void {
    if (this.allotted.length === 0) return;
    this.leave?.();
    this.leave = undefined;
  }

  cancel(error: GammaError): void {
    this.stopWaiting?.(error);
  }

  close(): void {
    this.isClosed = true;
    this.releaseNodes();
  }
}
