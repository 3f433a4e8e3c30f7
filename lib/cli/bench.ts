import type { Argv } from 'yargs';
import { addDeclustering } from '../lab/experiments/declustering/command.js';
import { addDisks } from '../lab/experiments/disks/command.js';
import { addFailover } from '../lab/experiments/failover/command.js';
import { addJoins } from '../lab/experiments/joins/command.js';
import { addScaleup, addSpeedup } from '../lab/experiments/scaling/command.js';
import { addScheduling } from '../lab/experiments/scheduling/command.js';
import { addSuite } from '../lab/experiments/sql/command.js';
import { addWisconsin } from '../lab/experiments/wisconsin/command.js';

/** Each experiment's command, in the order of --help. */
const EXPERIMENTS = {
  joins: addJoins,
  wisconsin: addWisconsin,
  speedup: addSpeedup,
  scaleup: addScaleup,
  declustering: addDeclustering,
  failover: addFailover,
  scheduling: addScheduling,
  disks: addDisks,
  sql: addSuite,
};

export function addBench(cli: Argv): Argv {
  const names = Object.keys(EXPERIMENTS);
  const listed = `${names.slice(0, -1).join(', ')} or ${names.at(-1)}`;
  return cli.command('bench', `Run an experiment: ${listed}.`, (bench) =>
    Object.values(EXPERIMENTS)
      .reduce((parser, add) => add(parser), bench)
      .demandCommand(1, `name an experiment: ${listed}`),
  );
}
