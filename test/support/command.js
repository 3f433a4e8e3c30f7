import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const MAIN = fileURLToPath(new URL('../../dist/bundled/main.js', import.meta.url));
/** For a shell script that is run with these variables. */
export const GAMMA = { command: '"$NODE" --no-addons "$MAIN"', env: { ...process.env, NODE: process.execPath, MAIN } };

/** Ways to run a command in a folder. Each gives its status and what it printed. */
export function commandsIn(cwd) {
  const run = (command, args, options = {}) =>
    new Promise((resolve) => {
      execFile(command, args, { cwd, ...options }, (error, stdout, stderr) =>
        resolve({ status: error?.code ?? 0, stdout, stderr }),
      );
    });
  return {
    run,
    gamma: (...args) => run(process.execPath, ['--no-addons', MAIN, ...args]),
    script: (text) =>
      run('bash', ['-o', 'pipefail', '-c', `gamma() { ${GAMMA.command} "$@"; }\n${text}`], { env: GAMMA.env }),
  };
}
