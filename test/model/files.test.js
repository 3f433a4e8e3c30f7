import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { resolveOptions } from '../../dist/host/options.js';
import { canPrice, loadModel } from '../../dist/model/machine-model.js';
import { scratchFolder } from '../support/files.js';

const scratch = scratchFolder();
const text = readFileSync(new URL('../../data/models/ipsc2.json', import.meta.url), 'utf8');
const ipsc2 = JSON.parse(text);

function saved(contents) {
  const path = scratch.path('model.json');
  writeFileSync(path, Buffer.isBuffer(contents) ? contents : JSON.stringify(contents));
  return path;
}

test.each(['ipsc2', 'cluster'])('the shipped model %s can price', (name) => {
  expect(canPrice(loadModel(name))).toBe(true);
});

test.each([
  [null, /the file must be one JSON object, not null/],
  [Buffer.from('{"name": "x",\n}'), /is not JSON: .* on line 2/],
  [{ ...ipsc2, name: 5 }, /name must be a text, not 5/],
  [{ ...ipsc2, linkBytesPerSecond: '2.8MB' }, /linkBytesPerSecond must be a number .* not "2.8MB"/],
  [{ ...ipsc2, messageTimes: [{ bytes: 1, ms: 1 }] }, /messageTimes must be a list of two or more/],
  [{ ...ipsc2, messageTimes: [{ bytes: 1, ms: 1 }, null] }, /messageTimes\[1\] must be an object with bytes, ms/],
  [{ ...ipsc2, messageTimes: ipsc2.messageTimes.toReversed() }, /messageTimes\[1\].bytes must be more than the 8000/],
  [{ ...ipsc2, disk: undefined }, /disk is missing/],
  [{ ...ipsc2, disk: { ...ipsc2.disk, randomMs: -1 } }, /disk.randomMs must be a number from 0 .* not -1/],
  [{ ...ipsc2, disk: { ...ipsc2.disk, seekMs: 1 } }, /disk has no field "seekMs"; its fields are sequentialMs/],
  [{ ...ipsc2, rowMs: { ...ipsc2.rowMs, join: undefined } }, /rowMs.join is missing/],
  [{ ...ipsc2, storage: { ...ipsc2.storage, pageBytes: 0 } }, /storage.pageBytes must be a number from 64/],
  [{ ...ipsc2, storage: { ...ipsc2.storage, layout: 'pax' } }, /storage.layout must be "rows" or "columns", not "pax"/],
])('a bad model is refused by the name of its field: %#', (contents, message) => {
  expect(() => loadModel(saved(contents))).toThrow(message);
});

test.each(['utf8', 'utf16le'])('a model may be saved as %s with a byte order mark', (encoding) => {
  expect(loadModel(saved(Buffer.from(`\uFEFF${text}`, encoding)))).toEqual(ipsc2);
});

test('a model of messages alone serves pace, and prices nothing', () => {
  const { linkBytesPerSecond, messageTimes } = ipsc2;
  const model = saved({ linkBytesPerSecond, messageTimes });
  expect(resolveOptions({ model, pace: true })).toMatchObject({ pace: { messageTimes }, model: undefined });
  expect(() => resolveOptions({ model })).toThrow(/describes only messages.*needs network, storage, disk/);
});
