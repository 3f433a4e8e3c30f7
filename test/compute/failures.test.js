import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { afterEach, expect, test } from 'vitest';
import { GammaError, open } from '../../dist/index.js';
import { scratchFolder, sharedDatabase } from '../support/files.js';
import { moduleWriter } from '../support/modules.js';

const write = moduleWriter();
const scratch = scratchFolder();
const db = await sharedDatabase({ nodes: 3 });
await db.exec('CREATE TABLE r AS SELECT unique1, ten FROM wisconsin(30000)');
const failureOf = (module, options, sql = '') =>
  db.compute(sql, module, { into: 'out', ...options }).catch((error) => error);

afterEach(async () => {
  const tables = await db.query(
    'SELECT table_name, sum(rows)::INTEGER, (SELECT count(*) FROM r) FROM gamma_fragments GROUP BY 1',
  );
  expect(tables.arrays()).toEqual([['r', 30_000, 30_000]]);
  expect((await db.query("SELECT * FROM gamma_nodes WHERE state <> 'up'")).rowCount).toBe(0);
});

test.each([
  ['throws', "if (node === 2) throw new TypeError('boom');", '38000', /node 2: TypeError: boom\n\s+at userModule/],
  ['exits', 'if (node === 1) process.exit(3);', '38000', /node 1: it called process.exit\(3\)\n\s+at userModule/],
  ['leaves a rejection', "if (node === 0) Promise.reject(new Error('stray'));", '38000', /node 0: Error: stray/],
  ['adds a column', 'if (node === 1) yield [{ a: 1, b: 2 }];', '42804', /node 1: .*"a", "b", and others have "a"/],
  [
    'changes a type',
    "if (node === 2) yield [{ a: 1 }, { a: 'x' }];",
    '42804',
    /node 2: .*"a" is TEXT here, and INTEGER/,
  ],
  [
    'yields a number',
    'if (node === 0) yield 42;',
    '22023',
    /node 0: a module yields record batches or arrays of row objects, not 42/,
  ],
  ['yields a function', 'if (node === 0) yield [{ a: 1 }, () => {}];', '22023', /node 0: row 3 is not an object/],
  [
    'skips a barrier',
    'if (node > 0) await context.barrier();',
    '38000',
    /node 1 calls barrier where node 0 has returned/,
  ],
  [
    'has two roots',
    'await context.broadcast(1, node & 1).catch(() => {});',
    '38000',
    /disagree: .*broadcast from node \d where/,
  ],
  ['fails to combine', 'await context.allReduce(null, (a) => a.b);', '38000', /node \d: TypeError/],
])('a module that %s fails the job with its node and its own line', async (_, line, code, message) => {
  const module = write(`yield [{ a: 1 }];\n${line}`);
  const error = await failureOf(module);
  expect(error).toBeInstanceOf(GammaError);
  expect(error.message).toMatch(message);
  expect(error.code).toBe(code);
  expect(error.message).toContain(`${module}:3:`);
  expect(error.message).not.toContain('/dist/');
});

test('so do nodes that yield different columns, in the midst of a scan', async () => {
  const module = write("for await (const _ of batches) yield [{ [node === 1 ? 'odd' : 'even']: 1 }];");
  const error = await failureOf(module, { partitionBy: 'ten', batchRows: 10 }, 'SELECT * FROM r');
  expect(error).toMatchObject({ code: '42804', message: expect.stringContaining(`${module}:2:`) });
});

test.each([
  ['is missing', scratch.path('absent.mjs'), '58P01', /absent.mjs' failed on node \d: .*no such file/],
  [
    'does not parse',
    scratch.write('export default (', 'broken.mjs'),
    '38000',
    /broken.mjs' failed on node \d: SyntaxError/,
  ],
  ['has no function', scratch.write('export const a = 1;', 'empty.mjs'), '22023', /default export must be a function/],
  ['yields nothing', write('yield [];'), '22023', /table "out" would have no columns/],
])('a module that %s is refused', async (_, module, code, message) => {
  expect(await failureOf(module)).toMatchObject({ code, message: expect.stringMatching(message) });
});

test.each([
  ['DELETE FROM r', {}, '22023', 'takes a SELECT'],
  ['BEGIN', {}, '22023', 'takes a SELECT'],
  ['SELECT * FROM r', { partitionBy: 'tan' }, '42703', '"ten"'],
  ['SELECT 1 / (ten - 3) AS n FROM r', {}, '22012', 'division by zero'],
  ['', { batchRows: 0 }, '22023', 'batchRows'],
  ['', { args: () => {} }, '22023', 'args cannot be copied'],
  ['', { into: 'r' }, '42P07', 'already exists'],
  ['', { partition: 'ten' }, '22023', 'no option "partition"'],
])('the call %j with %j is refused', async (sql, options, code, text) => {
  expect(await failureOf(write('yield* batches;'), options, sql)).toMatchObject({
    code,
    message: expect.stringContaining(text),
  });
});

/** Resolves once three modules are in an endless loop. */
async function startSpinning(database, options) {
  const started = new Int32Array(new SharedArrayBuffer(8));
  const module = write('yield [{ a: 1 }]; Atomics.add(args, 0, 1); for (;;) Atomics.add(args, 1, 1);');
  const outcome = database.compute('', module, { args: started, into: 'out', ...options }).catch((error) => error);
  await expect.poll(() => Atomics.load(started, 0), { timeout: 30_000 }).toBe(3);
  const hasStopped = async () => {
    const turns = Atomics.load(started, 1);
    await sleep(100);
    return Atomics.load(started, 1) === turns;
  };
  return async () => {
    const error = await outcome;
    await expect.poll(() => hasStopped(), { timeout: 30_000 }).toBe(true);
    return error;
  };
}

test('a signal ends modules that are stuck in a loop', async () => {
  const controller = new AbortController();
  const ended = await startSpinning(db, { signal: controller.signal });
  controller.abort();
  expect(await ended()).toMatchObject({ code: '57014' });
});

test('so does the failure of a node, and closing the database', async () => {
  const own = await open({ nodes: 3 });
  let ended = await startSpinning(own);
  await own.failNode(1);
  expect(await ended()).toMatchObject({ code: '40001' });
  await own.repairNode(1);
  ended = await startSpinning(own);
  await own.close();
  expect(await ended()).toMatchObject({ code: '57P01' });
});

test("a script gets all that its module prints, and ends without closing, whatever node's flags", async () => {
  const module = write('for (const word of args) console.log(word); if (args.length > 2) throw 1;');
  const script = `const db = await (await import('${new URL('../../dist/index.js', import.meta.url)}')).open({ nodes: 1 });
    for (const args of ['ab', 'cde']) await db.compute('', ${JSON.stringify(module)}, { args }).catch(() => {});
    await db.compute('', ${JSON.stringify(module)}, { args: 'f' });`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--no-addons', '--input-type=module', '-e', script]);
  expect(stdout).toBe('a\nb\nc\nd\ne\nf\n');
});
