/** What the host and a companion thread tell each other. */
import type { MessagePort } from 'node:worker_threads';
import type { NodeId } from '../catalog/schema.js';
import type { Fabric } from '../network/fabric.js';
import type { Failure } from '../plan/messages.js';
import type { Column } from '../types/index.js';
import type { Shape } from './shape.js';

export interface Assignment {
  readonly job: number;
  readonly url: string;
  readonly args: unknown;
  readonly node: NodeId;
  /** All that take part, ascending. */
  readonly nodes: readonly NodeId[];
  readonly columns: readonly Column[];
  readonly batchRows: number;
  readonly fabric: Fabric;
  readonly port: MessagePort;
}

export type Order =
  | ({ readonly type: 'run' } & Assignment)
  /** Answers a `shape` with the one that the job had before, so that the companion can merge them as the host did. */
  | { readonly type: 'shape'; readonly before: Shape | undefined };

export type News =
  | { readonly type: 'shape'; readonly shape: Shape }
  | { readonly type: 'failed'; readonly failure: Failure }
  /** A module that leaves a timer or a socket behind could disturb the next job on its thread. */
  | { readonly type: 'done'; readonly isClean: boolean };
