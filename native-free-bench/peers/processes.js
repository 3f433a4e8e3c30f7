/** Runs one of the tasks of child.js in a new process. */
import { fork } from 'node:child_process';
import { once } from 'node:events';

/** Gives the task's result once the process has ended, so that nothing of it runs beside the next measurement. */
export async function inNewProcess(task, job) {
  const child = fork(new URL('child.js', import.meta.url), { serialization: 'advanced' });
  let reply;
  child.on('message', (message) => {
    reply = message;
  });
  child.send({ task, job });
  const [code, signal] = await once(child, 'close');
  if (!reply || code !== 0) throw new Error(`The process for "${task}" ended with ${signal ?? `exit code ${code}`}.`);
  return reply.result;
}
