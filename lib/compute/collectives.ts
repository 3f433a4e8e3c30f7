/**
 * broadcast, allReduce and barrier, by dimension exchange. In step d each node swaps what it knows with its neighbour across
 * dimension d, so after ⌈log₂ N⌉ steps all know everything. Where the cube has no such neighbour, another node of that
 * half stands in: they all know the same by then.
 *
 *   6 nodes    step 0: 0↔1 2↔3 4↔5     step 1: 0↔2 1↔3     step 2: 0↔4 1↔5, 4→2 5→3
 *
 * Every letter names its call, and a module's return counts as one more, so a disagreement is seen rather than waited on.
 */
import { Deserializer, Serializer } from 'node:v8';
import { GammaError, invalidValue, SqlState } from '../error.js';

const RETURN = 'has returned';

/** Carries letters between the modules, which are numbered from 0. Those from one sender keep their order. */
export interface Mail {
  send(to: number, body: Uint8Array): void;
  receive(from: number): Promise<Uint8Array>;
}

interface Letter {
  readonly call: string;
  readonly value: unknown;
}

/** Whom a node hears from across the dimension `bit`, if that half of the cube has any node. */
function sourceOf(node: number, bit: number, nodes: number): number | undefined {
  const first = (node ^ bit) & -bit;
  return first < nodes ? first + ((node & (bit - 1)) % Math.min(bit, nodes - first)) : undefined;
}

/** Node's own `serialize` would bring a typed array back as a view into the letter. */
function encode(letter: Letter): Uint8Array {
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(letter);
  return serializer.releaseBuffer();
}

function decode(body: Uint8Array): Letter {
  const deserializer = new Deserializer(body);
  deserializer.readHeader();
  return deserializer.readValue();
}

export class Collectives {
  private readonly node: number;
  private readonly nodes: number;
  private readonly mail: Mail;
  private readonly fail: (error: unknown) => Promise<never>;
  private latest: Promise<unknown> = Promise.resolve();

  /** A failure goes to `fail` and not to the module, since the other nodes could not go on if it were caught. */
  constructor(node: number, nodes: number, mail: Mail, fail: (error: unknown) => Promise<never>) {
    this.node = node;
    this.nodes = nodes;
    this.mail = mail;
    this.fail = fail;
  }

  readonly allReduce = <Value>(
    value: Value,
    combine: (left: Value, right: Value) => Value | Promise<Value>,
  ): Promise<Value> => {
    if (typeof combine !== 'function') throw invalidValue('allReduce takes a value, and a function that combines two');
    return this.enqueue('calls allReduce', value, combine);
  };

  readonly broadcast = <Value>(value: Value, root = 0): Promise<Value> => {
    if (!Number.isInteger(root) || root < 0 || root >= this.nodes)
      throw invalidValue(`the root of a broadcast must be a node from 0 to ${this.nodes - 1}, not ${root}`);
    const known = this.node === root ? [value] : [];
    return this.enqueue(`calls broadcast from node ${root}`, known, (left, right) => [...left, ...right]).then(
      ([sent]) => sent,
    );
  };

  readonly barrier = (): Promise<void> => this.enqueue<void>('calls barrier', undefined, () => {});

  /** Resolves once every module has returned. */
  finish(): Promise<void> {
    return this.enqueue<void>(RETURN, undefined, () => {});
  }

  /** Calls that overlap run in the order in which they were made, each with its value as it was then. */
  private enqueue<Value>(
    call: string,
    value: Value,
    combine: (left: Value, right: Value) => Value | Promise<Value>,
  ): Promise<Value> {
    const body = encode({ call, value });
    const { stack } = new Error();
    const outcome = this.latest.then(() => this.exchange(body, combine, stack)).catch(this.fail);
    this.latest = outcome;
    return outcome;
  }

  private async exchange<Value>(
    first: Uint8Array,
    combine: (left: Value, right: Value) => Value | Promise<Value>,
    stack: string | undefined,
  ): Promise<Value> {
    const { node, nodes, mail } = this;
    let { call, value } = decode(first) as Letter & { value: Value };
    for (let bit = 1; bit < nodes; bit *= 2) {
      const source = sourceOf(node, bit, nodes);
      if (source === undefined) continue;
      const body = bit === 1 ? first : encode({ call, value });
      for (let other = 0; other < nodes; other++) if (sourceOf(other, bit, nodes) === node) mail.send(other, body);
      const heard = decode(await mail.receive(source));
      if (heard.call !== call) {
        // Some node that is in a call sees this too, and has a stack to show.
        if (call === RETURN) await new Promise(() => {});
        const message = `the nodes disagree: node ${node} ${call} where node ${source} ${heard.call}`;
        throw Object.assign(new GammaError(SqlState.externalRoutineException, message), { stack });
      }
      value = await (source < node ? combine(heard.value as Value, value) : combine(value, heard.value as Value));
    }
    return value;
  }
}
