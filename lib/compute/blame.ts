/** Words a module's failure with the user's own stack. */
import type { Runtime } from 'node:inspector';
import { inspect } from 'node:util';
import { GammaError, SqlState } from '../error.js';
import type { Failure } from '../plan/messages.js';

const OUR_CODE = new URL('..', import.meta.url).href;
const FRAME = /^\s+at /;

/** A module is imported under this fragment and its job's number, so that it is evaluated anew. */
export const JOB_MARK = '#gammadb-job-';

const unmarked = (text: string): string => text.replace(new RegExp(`${JOB_MARK}\\d+`, 'g'), '');

function isUsers(line: string): boolean {
  return FRAME.test(line) && !line.includes(OUR_CODE) && !/[( ]node:|\(<anonymous>\)/.test(line);
}

/** `frames` stand in when the error has none of the user's. */
export function failureOfModule(thrown: unknown, frames: readonly string[] = []): Failure {
  const isError = thrown instanceof Error;
  const own = isError ? String(thrown.stack).split('\n').filter(isUsers) : [];
  let text = isError ? `${thrown.name}: ${thrown.message}` : `it threw ${inspect(thrown)}`;
  if (thrown instanceof GammaError) text = thrown.message;
  return {
    code: thrown instanceof GammaError ? thrown.code : SqlState.externalRoutineException,
    message: unmarked([text, ...(own.length > 0 ? own : frames)].join('\n')),
    stack: isError ? unmarked(String(thrown.stack)) : undefined,
  };
}

/** The frame of the `yield` at which a generator is paused. It is on no stack, so only V8's inspector can tell. */
export async function pausedFrame(generator: unknown): Promise<string[]> {
  const { Session } = await import('node:inspector/promises');
  const session = new Session();
  const urls = new Map<string, string>();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => urls.set(params.scriptId, params.url));
  await session.post('Debugger.enable');
  Object.assign(globalThis, { pausedGenerator: generator });
  const { result } = await session.post('Runtime.evaluate', { expression: 'pausedGenerator' });
  const { internalProperties = [] } = await session.post('Runtime.getProperties', {
    objectId: result.objectId as Runtime.RemoteObjectId,
  });
  const place = internalProperties.find(({ name }) => name === '[[GeneratorLocation]]')?.value?.value;
  return place ? [`    at ${urls.get(place.scriptId)}:${place.lineNumber + 1}:${place.columnNumber + 1}`] : [];
}
