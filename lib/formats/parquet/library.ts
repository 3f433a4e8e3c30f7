/**
 * parquet-wasm, contained. Some files make it panic, often inside a task of its own, where the error reaches no caller and
 * would end the thread. A panic also leaves its memory in an unknown state.
 *
 * So each reader or writer has an instance to itself, every call into an instance is guarded, and only an instance whose
 * work ended well is used again.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { compileFunction } from 'node:vm';

export type Api = typeof import('parquet-wasm');

/** The exports that the event loop or the garbage collector calls, so that nobody could catch what they throw. */
const CALLBACKS = /closure|^__wbg_\w+_free$/;
/** The package's script looks among a callback's results for an error to throw. */
const NO_RESULTS: readonly unknown[] = [];

let compiled: WebAssembly.Module | undefined;
let idle: ParquetLibrary | undefined;

export class ParquetLibrary {
  readonly api = {} as Api;
  private failure: { cause: unknown } | undefined;
  private readonly waiters = new Set<(cause: unknown) => void>();

  static acquire(): ParquetLibrary {
    const library = idle && !idle.failure ? idle : new ParquetLibrary();
    idle = undefined;
    return library;
  }

  /** The package instantiates itself as it loads, so its script is run with a `WebAssembly` that adds the guards. */
  private constructor() {
    const path = createRequire(import.meta.url).resolve('parquet-wasm');
    const guarded = (exports: WebAssembly.Exports): object =>
      Object.fromEntries(Object.entries(exports).map(([name, value]) => [name, this.guard(name, value)]));
    function Module(bytes: BufferSource): WebAssembly.Module {
      compiled ??= new WebAssembly.Module(bytes);
      return compiled;
    }
    function Instance(module: WebAssembly.Module, imports: WebAssembly.Imports): object {
      return { exports: guarded(new WebAssembly.Instance(module, imports).exports) };
    }
    const load = compileFunction(readFileSync(path, 'utf8'), ['exports', 'require', '__dirname', 'WebAssembly'], {
      filename: path,
    });
    load(this.api, createRequire(path), dirname(path), { Module, Instance });
  }

  /** A promise of the library's never settles after a panic. This one rejects. */
  watch<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.failure) reject(this.failure.cause);
      this.waiters.add(reject);
      work.then(resolve, reject).finally(() => this.waiters.delete(reject));
    });
  }

  /** Stops the instance for good. The first cause is the one that is reported. */
  fail(cause: unknown): void {
    this.failure ??= { cause };
    for (const reject of this.waiters) reject(this.failure.cause);
  }

  /** Offers the instance to the next user. */
  release(): void {
    if (!this.failure) idle = this;
  }

  private guard(name: string, value: unknown): unknown {
    if (typeof value !== 'function') return value;
    const isCallback = CALLBACKS.test(name);
    return (...args: unknown[]): unknown => {
      if (isCallback && this.failure) return NO_RESULTS;
      try {
        return value(...args);
      } catch (error) {
        this.fail(error);
        if (!isCallback) throw error;
        return NO_RESULTS;
      }
    };
  }
}
