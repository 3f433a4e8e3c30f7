import { describe, expect, test } from 'vitest';
import { open } from '../../../../dist/index.js';
import {
  loadsAfter,
  lossChanceOf,
  partnersOf,
  placementsFor,
} from '../../../../dist/lab/experiments/failover/backup-placements.js';
import { measureFailover } from '../../../../dist/lab/experiments/failover/run.js';
import { commandsIn } from '../../../support/command.js';
import { scratchFolder, sharedDatabase } from '../../../support/files.js';
import { tamperedWith } from '../../../support/tampering.js';

const scratch = scratchFolder();
const { gamma, script } = commandsIn(scratch.path(''));
const db = await sharedDatabase({ nodes: 4 });
const settings = { rows: 2000, lookups: 5, failedNode: 1, clusterSize: 4, runs: 1, seed: 1 };

const near = (figures) => figures.map((figure) => expect.closeTo(figure, 9));
const stateOf = async (database) => ({
  tables: (await database.query('SELECT table_name FROM information_schema.tables')).arrays().flat(),
  down: (await database.query("SELECT node FROM gamma_nodes WHERE state = 'down'")).arrays().flat(),
});

describe('the computed placements', () => {
  const failure = { disks: 8, failedNode: 1, clusterSize: 4 };

  test("chained placement splits each fragment as in the Gamma paper's Figure 11", () => {
    const onlyOn = (home) => loadsAfter('chained', Array(8).fill(0).with(home, 7), failure);
    const primary = [0, 1, 2, 3, 4, 5, 6, 7].map((node) => onlyOn(node)[node]);
    const backup = [7, 0, 1, 2, 3, 4, 5, 6].map((home, node) => onlyOn(home)[node]);
    expect(primary).toEqual(near([7, 0, 1, 2, 3, 4, 5, 6]));
    expect(backup).toEqual(near([1, 0, 7, 6, 5, 4, 3, 2]));
  });

  test.each([
    ['chained', [24, 0, 24, 24, 24, 24, 24, 24], 2 / 7],
    ['mirrored', [42, 0, 21, 21, 21, 21, 21, 21], 1 / 7],
    ['interleaved', [28, 0, 28, 28, 21, 21, 21, 21], 3 / 7],
  ])('%s placement turns loads of 21 into %j', (placement, loads, lossChance) => {
    expect(loadsAfter(placement, Array(8).fill(21), failure)).toEqual(near(loads));
    expect(lossChanceOf(placement, failure)).toBe(lossChance);
  });

  test('disks that do not divide evenly leave none alone', () => {
    expect(partnersOf('interleaved', { disks: 5, failedNode: 4, clusterSize: 4 })).toEqual([0, 1, 2, 3]);
    expect(partnersOf('interleaved', { disks: 6, failedNode: 4, clusterSize: 4 })).toEqual([5]);
    expect(partnersOf('chained', { disks: 2, failedNode: 0 })).toEqual([1]);
    expect(placementsFor(5)).not.toContain('mirrored');
  });
});

test('the measured loads are those of the chain, and the repair restores the first', { tags: 'long' }, async () => {
  const given = { ...settings, rows: 8000, lookups: 100 };
  const { results, computed, repair, notes } = await measureFailover(db, given, () => {});
  expect([notes, repair]).toMatchObject([[], { copies: 2 }]);
  for (const [read, tolerance] of Object.entries({ scan: 0.02, lookups: 0.2 })) {
    const [before, failed, repaired] = results.filter(({ query }) => query === read).map((each) => each.rowsByNode);
    expect(repaired).toEqual(before);
    for (const [node, load] of computed[0].rowsByNode[read].entries())
      expect(Math.abs(failed[node] - load)).toBeLessThanOrEqual(tolerance * load);
  }
  expect(await stateOf(db)).toEqual({ tables: [], down: [] });
});

test('an answer that changes with the failure withholds every time', async () => {
  const rewrite = async (sql) => ((await stateOf(db)).down.length > 0 ? sql.replace('hash(', 'hash(1, ') : sql);
  const { results, repair, notes } = await measureFailover(tamperedWith(db, rewrite), settings, () => {});
  expect([...results.map(({ medianMs }) => medianMs), repair.elapsedMs]).toEqual(Array(7).fill(null));
  expect(notes).toEqual([expect.stringMatching(/the scan went wrong with node 1 down/)]);
});

test.each(['scan with node 1 down', 'repairing node 1'])('an error at "%s" leaves all as it was', async (step) => {
  const stopping = (activity) => {
    if (activity === step) throw new Error('stopped');
  };
  await expect(measureFailover(db, settings, stopping)).rejects.toThrow('stopped');
  expect(await stateOf(db)).toEqual({ tables: [], down: [] });
});

test('it fails no node while another is down', async () => {
  await db.failNode(3);
  await expect(measureFailover(db, settings, () => {})).rejects.toThrow(/node 3 is already down/);
  expect((await stateOf(db)).down).toEqual([3]);
  await db.repairNode(3);
});

test("the command leaves a user's database as it was, even when it is stopped", async () => {
  const path = scratch.path('shop');
  const shop = await open({ path, nodes: 3 });
  await shop.exec('CREATE TABLE failover AS SELECT * FROM wisconsin(100)');
  await shop.close();
  const { status, stdout } = await gamma(...'bench failover --rows 500 --lookups 5 --runs 1 --db'.split(' '), path);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/on 3 nodes.*interleaved \(computed\)/s)]);

  const stopped = await script(`before=$(cat shop/*.disk | wc -c)
    "$NODE" "$MAIN" bench failover --db shop --rows 20000 --runs 2000 --lookups 1 &
    while kill -0 $! && [ $(cat shop/*.disk | wc -c) -lt $((before + 2000000)) ]; do sleep 0.05; done
    kill $!; wait $!`);
  expect(stopped).toEqual({ status: 143, stdout: '', stderr: '' });

  const reopened = await open({ path });
  expect(await stateOf(reopened)).toEqual({ tables: ['failover'], down: [] });
  expect((await reopened.query('SELECT * FROM failover')).rowCount).toBe(100);
  await reopened.close();
});

test('it needs two disks, and a node that has one', async () => {
  const { status, stderr } = await gamma('bench', 'failover', '--nodes', '1');
  expect([status, stderr]).toEqual([2, expect.stringMatching(/at least 2 disks/)]);
  await expect(measureFailover(db, { ...settings, failedNode: 4 }, () => {})).rejects.toThrow(/from 0 to 3, not 4/);
});
