/**
 * The entry of a companion thread, which runs a user's module beside one node. Whatever the module does, the node is not
 * harmed: on any failure this thread only tells the host, which ends the query and the threads of the job.
 */
import { type MessagePort, parentPort } from 'node:worker_threads';
import { GammaError, invalidValue, SqlState } from '../error.js';
import { failureOfModule, pausedFrame } from './blame.js';
import { Collectives } from './collectives.js';
import { batchesOf } from './input.js';
import { loadModule } from './module.js';
import { NodeLink, Queue } from './node-link.js';
import type { Assignment, News, Order } from './orders.js';
import { Output } from './output.js';
import { mergeShapes, type Shape } from './shape.js';

const host = parentPort as MessagePort;
const shapes = new Queue<Shape | undefined>();
const tell = (news: News): void => host.postMessage(news);
/** Enough for our own frames not to crowd out the user's. */
Error.stackTraceLimit = 30;

/** What a module has printed passes through the host, and would be lost with the thread. */
async function flushPrinted(): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
}

/** Never settles. */
async function fail(error: unknown, frames?: readonly string[]): Promise<never> {
  await flushPrinted();
  tell({ type: 'failed', failure: failureOfModule(error, frames) });
  return new Promise(() => {});
}

async function negotiate(shape: Shape): Promise<Shape> {
  tell({ type: 'shape', shape });
  return mergeShapes(await shapes.take(), shape);
}

async function run(assignment: Assignment): Promise<void> {
  const { url, job, args, columns, batchRows, port } = assignment;
  const [node, nodes] = [assignment.nodes.indexOf(assignment.node), assignment.nodes.length];
  const link = new NodeLink(assignment);
  const collectives = new Collectives(node, nodes, link, fail);
  const { allReduce, broadcast, barrier } = collectives;
  const output = new Output(link, negotiate);
  const main = await loadModule(url, job);
  const context = { node, nodes, args, allReduce, broadcast, barrier };
  // A plain async function has nothing to yield.
  const items = (await main(batchesOf(link.input(), columns, batchRows), context)) ?? [];
  if (typeof items !== 'object' || !(Symbol.asyncIterator in items || Symbol.iterator in items))
    throw invalidValue('its function must be a generator: async function* (batches, context)');
  for await (const item of items)
    await output.add(item).catch(async (error) => fail(error, await pausedFrame(items).catch(() => [])));
  await output.flush();
  link.enter('returned');
  await collectives.finish();
  link.enter('over');
  await new Promise((resolve) => port.once('close', resolve));
  await flushPrinted();
  // A promise that the module left to be rejected is noticed within a turn.
  await new Promise(setImmediate);
  const isClean =
    process.getActiveResourcesInfo().filter((kind) => kind !== 'MessagePort' && kind !== 'Immediate').length === 0;
  tell({ type: 'done', isClean });
}

process.on('uncaughtException', (error) => fail(error));
process.on('unhandledRejection', (error) => fail(error));
// This runs inside `process.exit`, so the caller is still on the stack.
process.on('exit', (code) => {
  const error = new GammaError(SqlState.externalRoutineException, `it called process.exit(${code})`);
  Error.captureStackTrace(error, process.exit);
  tell({ type: 'failed', failure: failureOfModule(error) });
});
host.on('message', (order: Order) => (order.type === 'run' ? run(order).catch(fail) : shapes.add(order.before)));
