import type { Argv } from 'yargs';
import { printable } from '../../formats/printable.js';
import type { Database } from '../../index.js';
import { checkIsDatabase, valueFlag, wholeNumber, withDatabase, withMachineFlags } from '../../terminal/flags.js';
import { counted, print, withProgress } from '../../terminal/print.js';

/** A node may need a neighbour that is repaired after it, so those that fail get another turn while any other succeeds. */
async function repairAll(db: Database, nodes: readonly number[]): Promise<void> {
  const failures = new Map<number, Error>();
  let [waiting, repairedCount] = [nodes, 0];
  for (let before = Infinity; waiting.length < before; waiting = [...failures.keys()]) {
    before = waiting.length;
    failures.clear();
    for (const node of waiting) {
      try {
        const { wasNeeded, copies, rows } = await withProgress(() => db.repairNode(node), `repairing node ${node}`);
        if (!wasNeeded) continue;
        repairedCount++;
        await print(`repaired node ${node}: copied ${counted(copies, 'fragment')} with ${counted(rows, 'row')}\n`);
      } catch (error) {
        failures.set(node, error as Error);
      }
    }
  }
  for (const { message } of failures.values()) console.error(`gamma: ${printable(message)}`);
  if (failures.size > 0) process.exitCode = 1;
  else if (repairedCount === 0)
    await print(db.warnings.length > 0 ? 'ok: no node needs repair\n' : 'ok: nothing to repair\n');
}

export function addRepair(cli: Argv): Argv {
  return cli.command(
    'repair',
    'Rebuild the nodes that are lost, stale or damaged from the copies on their neighbours.',
    (command) =>
      withMachineFlags(command)
        .demandOption('db')
        .option('node', valueFlag('Only this node [default: check them all]'))
        .option('salvage', {
          type: 'boolean',
          describe: 'If the log is lost or damaged, open what is left and give up the rest for good',
        })
        .example('$0 repair --db shop.gamma', ''),
    (flags) => {
      checkIsDatabase(flags);
      return withDatabase(flags, async (db) => {
        const nodes = (await db.query('SELECT node FROM gamma_nodes ORDER BY state, node')).arrays().map(Number);
        await repairAll(db, flags.node === undefined ? nodes : [wholeNumber('node', flags.node, 0, nodes.length - 1)]);
      });
    },
  );
}
