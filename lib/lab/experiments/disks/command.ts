import type { Argv } from 'yargs';
import { UsageError, valueFlag, wholeNumber } from '../../../terminal/flags.js';
import { withBenchFlags } from '../../bench/flags.js';
import { hasMedian, runExperiment } from '../../bench/runner.js';
import { whole } from '../../report/page.js';
import { capacityBytesOf, IBM_3330 } from './associative-disk.js';
import { disksPage } from './page.js';
import { PUBLISHED_ROWS, PUBLISHED_SELECTIVITIES } from './published.js';
import { compareDisks, METRICS } from './run.js';
import { KEY_BYTES } from './workload.js';

function selectivityOf(text: string, rows: number): number {
  const share = Number(text);
  if (!(share > 0 && share <= 1))
    throw new UsageError(`--selectivities takes shares above 0 and up to 1, such as 0.001,0.1, not '${text}'`);
  if (Math.round(share * rows) === 0)
    throw new UsageError(`${text} of ${whole(rows)} rows is no row: raise --selectivities or --rows`);
  return share;
}

export function addDisks(bench: Argv): Argv {
  return bench.command(
    'disks',
    "Price selections on Boral's associative disks: a processor per track, per head or per disk.",
    (command) =>
      withBenchFlags(command)
        .options({
          rows: { ...valueFlag('The rows of the table'), default: String(PUBLISHED_ROWS) },
          'row-bytes': { ...valueFlag('The size of a row; Boral has 20, 100 and 1000'), default: '100' },
          buffers: valueFlag('The rows that a processor can hold for the channel [default: any number]'),
          selectivities: valueFlag(`The shares of the rows to select [default: ${PUBLISHED_SELECTIVITIES.join(',')}]`),
        })
        .example('$0 bench disks --row-bytes 1000 --selectivities 0.01,0.1,0.5', ''),
    async (flags) => {
      const rows = wholeNumber('rows', flags.rows);
      const rowBytes = wholeNumber('row-bytes', flags.rowBytes, KEY_BYTES, IBM_3330.trackBytes);
      const capacityBytes = capacityBytesOf(IBM_3330);
      if (rows * rowBytes > capacityBytes)
        throw new UsageError(
          `${whole(rows)} rows of ${whole(rowBytes)} bytes do not fit on the modelled disk, which holds ${whole(capacityBytes)} bytes`,
        );
      const shares =
        flags.selectivities?.split(',').map((text) => selectivityOf(text, rows)) ??
        PUBLISHED_SELECTIVITIES.map((share) => Math.max(share, 1 / rows));
      const selectivities = [...new Set(shares)].sort((left, right) => left - right);
      const buffers = flags.buffers === undefined ? undefined : wholeNumber('buffers', flags.buffers);
      const settings = { rows, rowBytes, selectivities, buffers, runs: wholeNumber('runs', flags.runs) };
      await runExperiment(flags, {
        run: (db, progress) => compareDisks(db, settings, progress),
        pageOf: disksPage,
        isTimed: hasMedian,
        metrics: METRICS,
      });
    },
  );
}
