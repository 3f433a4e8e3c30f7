/** Reads one thread's `node --prof` log, by way of Node's own tick processor. */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { promisify } from 'node:util';

/** What `--prof-process --preprocess` prints. A tick's stack is pairs of code index and offset, innermost first. */
interface Preprocessed {
  readonly code: readonly { readonly name: string; readonly type: string; readonly kind?: string }[];
  readonly ticks: readonly { readonly vm: number; readonly s: readonly number[] }[];
}

/** V8's number for the state of collecting garbage. */
const STATE_GC = 1;
const LOADER = ' node:internal/modules/';
const WAITING = /^waitForMessages /;

export interface ThreadProfile {
  /** Such as 'node 0', 'log 0' or 'host'. */
  readonly name: string;
  /** Samples by the function that was at work. */
  readonly work: ReadonlyMap<string, number>;
  readonly waiting: number;
}

function functionName({ name, type, kind }: Preprocessed['code'][number]): string | undefined {
  const kernel = /lib\/kernels\/assembly\/(?:[\w-]+\/)*([\w-]+)\/([\w<>,]+)/.exec(name);
  if (kernel) return `${kernel[2]} (kernel, ${kernel[1]}.ts)`;
  const generated = /^(?:JS:)?[*~]?pipeline\/([\w :]+)/.exec(name);
  if (generated) return `${generated[1].trim()} (generated)`;
  const [, own, place] = /^(.*?) ?((?:file:\/\/|\/).*):\d+$/.exec(name) ?? [];
  return type === 'JS' && kind !== 'Builtin' && !name.includes(' node:') && place
    ? `${own || '(anonymous)'} (${basename(place)})`
    : undefined;
}

export async function readProfileLog(path: string): Promise<ThreadProfile> {
  const [, kind, number] = /gamma(Node|Log)(\d+)/.exec(readFileSync(path, 'latin1')) ?? [];
  const { stdout } = await promisify(execFile)(process.execPath, ['--prof-process', '--preprocess', path], {
    maxBuffer: 2 ** 29,
  });
  const { code, ticks }: Preprocessed = JSON.parse(stdout.slice(stdout.indexOf('{')));
  const names = code.map((entry) => entry && functionName(entry));
  const work = new Map<string, number>();
  let waiting = 0;
  for (const { vm, s } of ticks) {
    const stack = s.filter((_, i) => i % 2 === 0);
    // Time in V8, in Node's own modules or in the system goes to the innermost function of ours.
    let name = stack.map((index) => names[index]).find(Boolean);
    if (stack.some((index) => code[index]?.name.includes(LOADER))) name = '(loading modules)';
    if (vm === STATE_GC) name = '(garbage collection)';
    const inScript = stack.some((index) => code[index]?.type === 'JS');
    if (stack.some((index) => WAITING.test(names[index] ?? '')) || (!name && !inScript)) waiting++;
    else work.set(name ?? "(Node's own modules)", (work.get(name ?? "(Node's own modules)") ?? 0) + 1);
  }
  return { name: kind ? `${kind.toLowerCase()} ${number}` : 'host', work, waiting };
}
