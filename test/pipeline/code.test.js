/** Generated code against the same program run by JavaScript. */
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { kernelModule } from '../../dist/kernels/load.js';
import { Code } from '../../dist/pipeline/code.js';
import { Stop } from '../../dist/pipeline/program.js';
import { Allocator, Heap } from '../../dist/vector/heap.js';
import { i32 } from '../../dist/wasm/terms.js';

const heap = new Heap(kernelModule());
const ACCOUNTS = ['scan', 'filter', 'join'].map((name) => ({ name, charge() {} }));
const newCode = () => new Code(new Allocator(heap), ACCOUNTS[0]);
afterEach(() => vi.restoreAllMocks());

/** With a slice that is always over, it stops after every block. */
function runToEnd(code, sliceEndMs = Infinity) {
  const program = code.link();
  let stops = 0;
  for (let stop = program.resume(0, sliceEndMs); stop !== Stop.Done; stop = program.resume(0, sliceEndMs)) {
    if (stop !== Stop.SliceOver) Array.from(stop.run());
    stops++;
  }
  program.report();
  return stops;
}

const { block } = fc.letrec((tie) => ({
  block: fc.array(tie('statement'), { maxLength: 4 }),
  statement: fc.oneof(
    { maxDepth: 4 },
    fc.record({ mix: fc.integer({ min: -5000, max: 5000 }) }),
    fc.constantFrom({ call: true }, { suspend: true }),
    fc.record({ ifBit: fc.nat(3), body: tie('block'), otherwise: fc.option(tie('block')) }),
    fc.record({ times: fc.nat(3), body: tie('block') }),
    fc.record({ account: fc.nat(2), body: tie('block') }),
    fc.record({ ifBit: fc.nat(3), body: fc.constant([{ finish: true }]) }),
  ),
}));

function interpret(statements, state) {
  for (const step of statements) {
    if (state.isFinished) return;
    if ('mix' in step) state.value = (Math.imul(state.value, 31) + step.mix) | 0;
    else if (step.call || step.suspend) state.trace.push(state.value);
    else if (step.finish) state.isFinished = true;
    else if ('ifBit' in step) interpret((state.value >> step.ifBit) & 1 ? step.body : (step.otherwise ?? []), state);
    else for (let round = 0; round < (step.times ?? 1); round++) interpret(step.body, state);
  }
}

function generate(statements, code, value, trace) {
  const inner = (body) => () => generate(body, code, value, trace);
  for (const step of statements) {
    if ('mix' in step) code.set(value, i32.add(i32.mul(value, 31), step.mix));
    else if (step.call) code.call((seen) => trace.push(seen), value);
    else if (step.suspend) code.suspend((seen) => [trace.push(seen)], value);
    else if (step.finish) code.finish();
    else if ('ifBit' in step)
      code.if(i32.and(value, 1 << step.ifBit), inner(step.body), step.otherwise ? inner(step.otherwise) : undefined);
    else if ('account' in step) code.as(ACCOUNTS[step.account], inner(step.body));
    else {
      const left = code.let(step.times);
      code.while(
        () => left,
        () => {
          code.increment(left, -1);
          inner(step.body)();
        },
      );
    }
  }
}

test('random programs do the same, also when they are stopped after every block', () => {
  const agrees = (statements, sliceEndMs) => {
    const program = [...statements, { call: true }];
    const [state, trace, code] = [{ value: 7, trace: [] }, [], newCode()];
    interpret(program, state);
    generate(program, code, code.let(7), trace);
    runToEnd(code, sliceEndMs);
    code.allocator.freeAll();
    expect(trace).toEqual(state.trace);
  };
  fc.assert(fc.property(block, fc.constantFrom(Infinity, 0), agrees), { seed: 15, numRuns: 400 });
});

test('a loop stops when its slice is over, and uses the same memory in every round', () => {
  const code = newCode();
  const left = code.let(1000);
  const addresses = new Set();
  code.while(
    () => left,
    () => {
      code.call((...given) => void addresses.add(given.join()), code.allocate(20_000), code.allocate(300_000));
      code.increment(left, -1);
    },
  );
  expect(runToEnd(code, 0)).toBeGreaterThanOrEqual(1000);
  expect(addresses.size).toBe(1);
});

test('code far longer than one function may be', () => {
  const code = newCode();
  const total = code.let(0);
  code.if(code.parameter(1), () => {
    for (let i = 0; i < 60_000; i++) code.increment(total, code.let(i % 7));
  });
  runToEnd(code);
  expect(code.read(total)).toBe(179_994);
});

test('time is charged to the account whose code ran', () => {
  let nowMs = 0;
  const spent = { quick: 0, slow: 0 };
  const [quick, slow] = Object.keys(spent).map((name) => ({ name, charge: (ms) => (spent[name] += ms) }));
  const own = new Heap(kernelModule());
  own.clock = () => nowMs;
  const code = new Code(new Allocator(own), quick);
  code.call(() => (nowMs += 1));
  code.as(slow, () => code.call(() => (nowMs += 10)));
  code.call(() => (nowMs += 2));
  runToEnd(code);
  expect(spent).toEqual({ quick: 3, slow: 10 });
});

test('code of one shape shares a module whatever its parameters, until too many others have pushed it out', () => {
  const instantiate = vi.spyOn(heap, 'instantiate');
  const sum = (parameter, literal) => {
    const code = newCode();
    const result = code.let(i32.sub(code.parameter(parameter), literal));
    runToEnd(code);
    return code.read(result);
  };
  expect([sum(5, 1), sum(70_000, 1), sum(9, 1)]).toEqual([4, 69_999, 8]);
  expect(instantiate).toHaveBeenCalledTimes(1);
  for (let literal = 2; literal < 300; literal++) sum(0, literal);
  instantiate.mockClear();
  expect([sum(0, 299), sum(5, 1)]).toEqual([-299, 4]);
  expect(instantiate).toHaveBeenCalledTimes(1);
});
