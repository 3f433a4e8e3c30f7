/** Joins a pipeline's functions into a module, and keeps the modules that a thread has used lately. */
import { signatureOf } from '../kernels/load.js';
import { FRAME_LABEL } from '../kernels/pipeline-abi.js';
import type { Pointer } from '../kernels/pointer.js';
import { MIB } from '../limits.js';
import type { Heap } from '../vector/heap.js';
import { type Bytes, type DefinedFunction, encodeModule, type Signature, unsigned } from '../wasm/encoding.js';
import { FunctionBody, Opcode } from '../wasm/function.js';
import { constant, i32, type Term, term } from '../wasm/terms.js';
import { type Assembly, FRAME, frameField } from './control-flow.js';
import { Stop } from './program.js';

/** A module holds some tens of KiB outside the heap, whatever its size. */
const MAX_CACHED_MODULES = 256;
const MAX_CACHED_BYTES = 4 * MIB;

const OF_FRAME: Signature = { parameters: ['i32'], results: ['i32'] };
const OF_LABEL: Signature = { parameters: ['i32', 'i32'], results: ['i32'] };
/** The first routine is the module's second function, so their signature is type 1. */
const CALL_ROUTINE = Opcode.CallIndirect + unsigned(1) + unsigned(0);
const CALL_LOOP = Opcode.CallIndirect + unsigned(0) + unsigned(0);
const CALL_CHARGE_TIME = Opcode.Call + unsigned(0);

type Run = (frame: Pointer) => Stop;

/** Goes from block to block until one stops the pipeline, or the slice is over. */
function driver(loopCount: number): DefinedFunction {
  const run = new FunctionBody(1);
  const resumeAt = frameField('i32', FRAME_LABEL);
  const label = run.let(resumeAt);
  run.doWhile(() => {
    run.set(label, term('i32', [FRAME, label, i32.add(label, loopCount)], CALL_ROUTINE));
    const isSliceOver = run.let(term('i32', [FRAME], CALL_CHARGE_TIME));
    run.if(i32.lt(label, 0), () => run.return(label));
    return i32.not(isSliceOver);
  });
  run.set(resumeAt, label);
  return { name: 'run', signature: OF_FRAME, body: run.end(Stop.SliceOver) };
}

/** So that a profile tells generated code from any other WebAssembly. */
const marked = (defined: DefinedFunction): DefinedFunction => ({ ...defined, name: `pipeline/${defined.name}` });

interface Compiled {
  readonly module: WebAssembly.Module;
  /** An instance has no state, so any number of queries can share it. */
  readonly runs: WeakMap<Heap, Run>;
}

/** The thread's modules by their code, the least recently used first. */
const modules = new Map<string, Compiled>();
let cachedBytes = 0;

function runOf(key: string, encode: () => Uint8Array<ArrayBuffer>, heap: Heap): Run {
  const compiled = modules.get(key) ?? { module: new WebAssembly.Module(encode()), runs: new WeakMap() };
  if (!modules.delete(key)) cachedBytes += key.length;
  modules.set(key, compiled);
  while (modules.size > MAX_CACHED_MODULES || cachedBytes > MAX_CACHED_BYTES) {
    const oldest = modules.keys().next().value as string;
    modules.delete(oldest);
    cachedBytes -= oldest.length;
  }
  if (!compiled.runs.has(heap)) compiled.runs.set(heap, heap.instantiate(compiled.module)['pipeline/run'] as Run);
  return compiled.runs.get(heap) as Run;
}

export class Linker {
  /** The instruction that calls each, by its name. */
  private readonly imports = new Map<string, Bytes>().set('chargeTime', CALL_CHARGE_TIME);
  private readonly loops: DefinedFunction[] = [];
  private fingerprint = '';

  /** The instruction that calls a kernel. */
  import(name: string): Bytes {
    let call = this.imports.get(name);
    if (call === undefined) {
      call = Opcode.Call + unsigned(this.imports.size);
      this.imports.set(name, call);
      this.fingerprint += `${name},`;
    }
    return call;
  }

  /** The call of a new function of the frame. Its number depends on the imports to come, so it goes by the table. */
  define(name: string, body: Bytes): Term<'i32'> {
    const index = this.loops.push({ name, signature: OF_FRAME, body }) - 1;
    this.fingerprint += `${name};${body.length};${body}`;
    return term('i32', [FRAME], constant(index) + CALL_LOOP);
  }

  /** The routines are assembled only if no module has their fingerprint. */
  link(fingerprint: string, assemble: () => Assembly, heap: Heap): Run {
    const encode = (): Uint8Array<ArrayBuffer> => {
      const kernels = [...this.imports.keys()];
      const { routines, routineOfLabel } = assemble();
      const firstRoutine = kernels.length + 1;
      return encodeModule({
        imports: kernels.map((name) => ({ name, signature: signatureOf(name) })),
        functions: [
          driver(this.loops.length),
          ...routines.map((routine) => ({ ...routine, signature: OF_LABEL })),
          ...this.loops,
        ].map(marked),
        table: [
          ...this.loops.map((_, loop) => firstRoutine + routines.length + loop),
          ...routineOfLabel.map((routine) => firstRoutine + routine),
        ],
      });
    };
    return runOf(`${this.fingerprint};${fingerprint}`, encode, heap);
  }
}
