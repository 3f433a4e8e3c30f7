// Written by `npm run build` from the functions marked @kernel in assembly/. Each kernel is described where it is defined.
import type { Arithmetic, Comparison, DateField, Kind, MathFunction, Scan, Syntax } from './abi.js';
import type { DateOrder } from './file-abi.js';
import type { Pointer } from './pointer.js';

// biome-ignore format: one line for each kernel
export interface Kernels {
  // aggregate/aggregate.ts
  findExtreme(kind: Kind, direction: number, values: Pointer, nulls: Pointer, count: number): number;
  keepExtremes(table: Pointer, kind: Kind, direction: number, values: Pointer, nulls: Pointer, groups: Pointer, count: number, field: number, nullBit: number): void;
  appendTexts(table: Pointer, views: Pointer, nulls: Pointer, groups: Pointer, count: number, field: number, nullBit: number): void;
  // aggregate/group.ts
  findGroups(table: Pointer, hashes: Pointer, count: number, areNew: boolean, groups: Pointer): void;
  enterGroups(first: Pointer, count: number, rowBytes: number, slots: Pointer, slotCount: number): void;
  moveSlots(oldSlots: Pointer, oldCount: number, slots: Pointer, slotCount: number): void;
  // aggregate/group-memo.ts
  recallGroups(memo: Pointer, groupCount: number, count: number, codes: Pointer, groups: Pointer, unknown: Pointer): number;
  rememberGroups(memo: Pointer, count: number, codes: Pointer, groups: Pointer, unknown: Pointer, unknownCount: number, found: Pointer): void;
  // aggregate/total.ts
  totalExact(kind: Kind, stateKind: Kind, values: Pointer, count: number, state: Pointer): number;
  totalDoubles(arePairs: boolean, values: Pointer, count: number, state: Pointer): void;
  totalExtreme(kind: Kind, isMaximum: boolean, values: Pointer, count: number, state: Pointer): void;
  // exchange/collect.ts
  layOutBatch(batch: Pointer, columns: Pointer, columnCount: number, rowCapacity: number): void;
  fitRows(textSizes: Pointer, selection: Pointer, first: number, count: number, rowBits: number, roomBits: number, cursor: Pointer): number;
  appendRows(sources: Pointer, targets: Pointer, columnCount: number, selection: Pointer, first: number, count: number, at: number, text: Pointer): Pointer;
  // exchange/inflow.ts
  nextBatch(inflow: Pointer): Pointer;
  // exchange/outflow.ts
  offerAll(outflow: Pointer, textSizes: Pointer, count: number): void;
  offerSplit(frame: Pointer, outflow: Pointer, textSizes: Pointer, entries: Pointer, count: number): void;
  fillOutlets(outflow: Pointer): number;
  packHeldRows(outflow: Pointer, outlet: Pointer): number;
  // exchange/packet.ts
  packRows(columns: Pointer, columnCount: number, rows: number, packet: Pointer): number;
  unpackRows(packet: Pointer, columns: Pointer, columnCount: number, at: number): void;
  // exchange/split.ts
  splitByHash(hashes: Pointer, count: number, destinationCount: number): void;
  splitByRange(kind: Kind, values: Pointer, nulls: Pointer, count: number, bounds: Pointer, boundCount: number, nullDestination: number, out: Pointer): void;
  splitRoundRobin(first: number, count: number, destinationCount: number, out: Pointer): number;
  groupByDestination(destinations: Pointer, count: number, destinationCount: number, stride: number, selections: Pointer, counts: Pointer): void;
  // expression/arithmetic.ts
  arithmetic(kind: Kind, operation: Arithmetic, left: Pointer, right: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  multiplyWide(left: Pointer, right: Pointer, count: number, out: Pointer): void;
  // expression/cast.ts
  widenTo64(kind: Kind, factor: bigint, values: Pointer, count: number, out: Pointer): void;
  widenTo128(values: Pointer, count: number, out: Pointer): void;
  widenFrom32(values: Pointer, count: number, base: bigint, out: Pointer): void;
  narrowTo32(values: Pointer, nulls: Pointer, count: number, base: bigint, out: Pointer): number;
  castExact(from: Kind, to: Kind, shift: number, precision: number, values: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  exactToDouble(kind: Kind, scale: number, values: Pointer, nulls: Pointer, count: number, out: Pointer): void;
  doubleToInteger(kind: Kind, values: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  flagsToIntegers(flags: Pointer, count: number, out: Pointer): void;
  timestampToDate(values: Pointer, count: number, out: Pointer): void;
  findOutside(values: Pointer, nulls: Pointer, count: number, least: number, most: number): number;
  // expression/compare.ts
  compare(kind: Kind, comparison: Comparison, left: Pointer, right: Pointer, count: number, out: Pointer): void;
  isInList(kind: Kind, values: Pointer, nulls: Pointer, count: number, list: Pointer, listCount: number, out: Pointer): void;
  matchNulls(leftNulls: Pointer, rightNulls: Pointer, count: number, flags: Pointer): void;
  keepOuter(kind: Kind, direction: number, values: Pointer, nulls: Pointer, count: number, best: Pointer, bestNulls: Pointer): void;
  // expression/dates.ts
  datePart(field: DateField, datetimes: Pointer, count: number, out: Pointer): void;
  truncateDates(field: DateField, datetimes: Pointer, count: number, out: Pointer): void;
  addIntervals(datetimes: Pointer, months: Pointer, micros: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  makeDates(years: Pointer, months: Pointer, days: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  // expression/format.ts
  formatText(syntax: Syntax, kind: Kind, scale: number, values: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  // expression/math.ts
  mathFunction(name: MathFunction, xs: Pointer, ys: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  // expression/pair.ts
  pairProducts(left: Pointer, right: Pointer, count: number, out: Pointer): void;
  pairSums(left: Pointer, right: Pointer, count: number, out: Pointer): void;
  pairsToDoubles(pairs: Pointer, count: number, out: Pointer): void;
  coMoments(counts: Pointer, xs: Pointer, ys: Pointer, products: Pointer, count: number, out: Pointer): void;
  // expression/parse.ts
  parseText(syntax: Syntax, kind: Kind, precision: number, scale: number, strict: boolean, views: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  surveyNumbers(strict: boolean, views: Pointer, nulls: Pointer, count: number, survey: Pointer): number;
  // expression/quotient.ts
  divideExact(leftKind: Kind, rightKind: Kind, shift: number, left: Pointer, right: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  snapToDecimals(cancels: boolean, left: Pointer, right: Pointer, count: number, results: Pointer): void;
  // expression/uuid.ts
  parseUuids(views: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  formatUuids(values: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  uuidsToBytes(values: Pointer, count: number, out: Pointer): void;
  bytesToUuids(bytes: Pointer, count: number, out: Pointer): void;
  // expression/width-bucket.ts
  widthBuckets(kind: Kind, areDecimals: boolean, values: Pointer, froms: Pointer, tos: Pointer, partCounts: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  // files/arrow.ts
  importIntegers(source: Pointer, width: number, isSigned: boolean, nulls: Pointer, count: number, least: bigint, most: bigint, multiplier: bigint, divisor: bigint, kind: Kind, out: Pointer): number;
  importDecimals(source: Pointer, width: number, isSigned: boolean, nulls: Pointer, count: number, precision: number, kind: Kind, out: Pointer): number;
  clearNulls(width: number, values: Pointer, nulls: Pointer, count: number): void;
  importTexts(offsets: Pointer, width: number, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): number;
  importViews(views: Pointer, nulls: Pointer, count: number, buffers: Pointer, bufferCount: number): number;
  // files/csv.ts
  tokenizeCsv(state: Pointer, limit: Pointer, end: Pointer, endsFile: boolean, columnCount: number, capacity: number, fields: Pointer, lines: Pointer): number;
  skipCsvRecords(state: Pointer, limit: Pointer, end: Pointer, endsFile: boolean): void;
  // files/datetime-spellings.ts
  parseDatetimes(order: DateOrder, views: Pointer, nulls: Pointer, count: number, out: Pointer, seen: Pointer): number;
  // files/fields.ts
  fieldsToViews(state: Pointer, fields: Pointer, selection: Pointer, count: number, isText: boolean, views: Pointer, nulls: Pointer): number;
  // files/fractions.ts
  surveyFractions(views: Pointer, nulls: Pointer, count: number, wanted: number, out: Pointer): number;
  // files/json.ts
  tokenizeJson(state: Pointer, limit: Pointer, bufferEnd: Pointer, endsFile: boolean, keys: Pointer, keyCount: number, capacity: number, fields: Pointer, lines: Pointer): number;
  skipJsonRecords(state: Pointer, limit: Pointer, bufferEnd: Pointer, endsFile: boolean): number;
  // files/number-spellings.ts
  respellNumbers(mark: number, views: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer, survey: Pointer): number;
  // files/wisconsin.ts
  scrambleRows(state: number, generator: number, prime: number, rowCount: number, count: number, out: Pointer): number;
  deriveColumn(values: Pointer, count: number, modulus: number, factor: number, addend: number, out: Pointer): void;
  spellColumn(values: Pointer, count: number, cyclic: boolean, bytes: Pointer, out: Pointer): void;
  // files/write-records.ts
  writeRecords(columns: Pointer, columnCount: number, count: number, delimiter: number, nullView: Pointer, endView: Pointer, bytes: Pointer): number;
  // join/bit-filter.ts
  addToBitFilter(words: Pointer, wordCount: number, hashes: Pointer, count: number, spare: Pointer): void;
  foldBitFilter(words: Pointer, wordCount: number): void;
  stretchBitFilter(words: Pointer, wordCount: number): void;
  testBitFilters(filters: Pointer, filterCount: number, wordCount: number, hashes: Pointer, count: number, out: Pointer): number;
  // join/bit-map.ts
  mapBits(counts: boolean, values: Pointer, count: number, out: Pointer): void;
  // join/dense.ts
  boundKeys(table: Pointer, first: Pointer, count: number, bounds: Pointer, maxSpan: number): number;
  markKeys(table: Pointer, first: Pointer, count: number): void;
  countKeys(words: Pointer, wordCount: number): number;
  chainByRank(table: Pointer, first: Pointer, count: number): void;
  placeByRank(table: Pointer, first: Pointer, count: number, width: number, field: number, nullBit: number, values: Pointer, nulls: Pointer): void;
  probeDense(table: Pointer, values: Pointer, count: number, probeRows: Pointer, handles: Pointer): number;
  // join/merge-join.ts
  chainEqualRows(rows: Pointer, count: number, keys: Pointer, keyCount: number, prefixIsKey: boolean): number;
  mergeWithHeads(probe: Pointer, probeCount: number, probeKeys: Pointer, build: Pointer, buildCount: number, buildKeys: Pointer, keyCount: number, prefixIsKey: boolean, probeRows: Pointer, heads: Pointer): number;
  // join/range-filter.ts
  addToRangeFilter(bits: Pointer, least: bigint, span: number, kind: Kind, keys: Pointer, count: number): void;
  testRangeFilter(bits: Pointer, least: bigint, span: number, kind: Kind, keys: Pointer, count: number, out: Pointer): number;
  // join/rounds.ts
  startStep(step: Pointer, probeRows: Pointer, heads: Pointer, count: number, chained: number, farRowBytes: number, maxPairs: number, matched: Pointer): void;
  limitPairs(step: Pointer, sizes: Pointer, count: number, byteCount: number): void;
  nextRound(frame: Pointer, step: Pointer): number;
  // join/table.ts
  buildTable(table: Pointer, first: Pointer, count: number): void;
  probeTable(frame: Pointer, table: Pointer, hashes: Pointer, count: number, probeRows: Pointer, heads: Pointer): number;
  dropFlaggedPairs(flags: Pointer, probeRows: Pointer, buildRows: Pointer, count: number): number;
  keepEqualKeys(kind: Kind, values: Pointer, field: number, probeRows: Pointer, buildRows: Pointer, count: number): number;
  selectResident(hashes: Pointer, nulls: Pointer, count: number, seed: number, cutoff: number, out: Pointer, others: Pointer): number;
  meanSize(sizes: Pointer, count: number): number;
  // pipeline/frame.ts
  allocate(frame: Pointer, byteCount: number): Pointer;
  allocateFilled(frame: Pointer, byteCount: number, byte: number): Pointer;
  gathered(frame: Pointer, width: number, source: Pointer, selection: Pointer, count: number): Pointer;
  composed(frame: Pointer, outer: Pointer, inner: Pointer, count: number): Pointer;
  repeated(frame: Pointer, width: number, value: Pointer, count: number): Pointer;
  mergedNulls(frame: Pointer, left: Pointer, right: Pointer, count: number): Pointer;
  callTypeScript(frame: Pointer, index: number): number;
  chargeTime(frame: Pointer): number;
  // rows/buckets.ts
  touchBuckets(buckets: Pointer, bucketCount: number, byteCount: number): void;
  partitionRows(source: Pointer, rowBytes: number, seed: number, cutoff: number, kept: Pointer, buckets: Pointer, bucketCount: number): number;
  // rows/row-order.ts
  compareRows(left: Pointer, leftKeys: Pointer, right: Pointer, rightKeys: Pointer, keyCount: number): number;
  // rows/rows.ts
  writeRowBits(flags: Pointer, rows: Pointer, count: number, bit: number): void;
  decodedField(frame: Pointer, kind: Kind, rows: Pointer, count: number, field: number): Pointer;
  decodedBits(frame: Pointer, rows: Pointer, count: number, bit: number): Pointer;
  listRows(first: Pointer, count: number, rowBytes: number, rows: Pointer): Pointer;
  measureRows(first: Pointer, count: number, rowBytes: number, roomBytes: number, cursor: Pointer): number;
  // rows/slots.ts
  listSlotHashes(slots: Pointer, count: number, out: Pointer): void;
  // rows/writer.ts
  encodeRows(writer: Pointer, hashes: Pointer, textSizes: Pointer, selection: Pointer, count: number): void;
  formatBytesOf(writer: Pointer, selection: Pointer, count: number): number;
  // segment/checksum.ts
  checksumPage(page: Pointer): number;
  checksumPages(pages: Pointer, pageCount: number, out: Pointer): void;
  findDamagedPage(pages: Pointer, pageCount: number, checksums: Pointer): number;
  // segment/decode.ts
  decodeValues(segment: Pointer, first: number, selection: Pointer, count: number, out: Pointer, textOut: Pointer): Pointer;
  decodedTextBytes(segment: Pointer, first: number, selection: Pointer, count: number): number;
  decodeNulls(segment: Pointer, first: number, selection: Pointer, count: number, out: Pointer): Pointer;
  decodeCodes(segment: Pointer, first: number, selection: Pointer, count: number, out: Pointer): Pointer;
  // segment/dictionary.ts
  openDictionary(segment: Pointer, entries: Pointer, memo: Pointer): void;
  // segment/encode.ts
  compressionWorkBytes(kind: Kind, count: number, textBytes: number): number;
  copySegment(segment: Pointer, kind: Kind, values: Pointer, nulls: Pointer, count: number, out: Pointer): Pointer;
  compressSegment(segment: Pointer, kind: Kind, values: Pointer, nulls: Pointer, count: number, bounds: Pointer, memo: Pointer, work: Pointer, out: Pointer): Pointer;
  moveArrays(segment: Pointer, distance: number): void;
  placeSegment(segment: Pointer, group: Pointer): void;
  // segment/unpack.ts
  findRun(segment: Pointer, row: number): number;
  unpackOne(segment: Pointer, row: number): number;
  // sort/ranges.ts
  makeSplitter(entries: Pointer, count: number, rangeCount: number, splitter: Pointer): void;
  distributeRows(source: Pointer, rowBytes: number, keys: Pointer, splitter: Pointer, ranges: Pointer, rangeCount: number): number;
  // sort/sort.ts
  makeSortEntries(first: Pointer, count: number, rowBytes: number, keys: Pointer, keyCount: number, out: Pointer): Pointer;
  sortEntries(entries: Pointer, spare: Pointer, count: number, keys: Pointer, keyCount: number): void;
  copySortedRows(entries: Pointer, count: number, rowBytes: number, reach: number, out: Pointer): void;
  startMerge(cursors: Pointer, runCount: number, keys: Pointer, keyCount: number, heap: Pointer): number;
  mergeRuns(cursors: Pointer, heap: Pointer, size: number, rowBytes: number, keys: Pointer, keyCount: number, prefixIsKey: boolean, out: Pointer): number;
  // sort/top-rows.ts
  selectBefore(key: Pointer, last: Pointer, keepsTies: boolean, values: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  keepLeading(frame: Pointer, key: Pointer, values: Pointer, nulls: Pointer, rows: Pointer, count: number, wanted: number): number;
  // table/grid.ts
  findSlices(kind: Kind, values: Pointer, nulls: Pointer, count: number, bounds: Pointer, boundCount: number, sliceCount: number, runEnds: Pointer, firsts: Pointer, lasts: Pointer): void;
  addSlices(cells: Pointer, firsts: Pointer, lasts: Pointer, count: number, sliceCount: number, turn: number): void;
  // table/records.ts
  encodeKeys(columns: Pointer, columnCount: number, addresses: Pointer, count: number, bytes: Pointer, out: Pointer): number;
  encodeRecord(columns: Pointer, columnCount: number, row: number, out: Pointer): number;
  decodeRecords(records: Pointer, count: number, columns: Pointer, columnCount: number): void;
  makeAddresses(node: number, base: number, rows: Pointer, count: number, out: Pointer): void;
  // table/sketch.ts
  addToSketch(registers: Pointer, hashes: Pointer, nulls: Pointer, count: number): void;
  // table/tree.ts
  findSlot(page: Pointer, key: Pointer, length: number, after: boolean): number;
  insertEntry(page: Pointer, slot: number, entry: Pointer, keyLength: number, valueLength: number): number;
  removeEntry(page: Pointer, slot: number): void;
  fillLeaf(page: Pointer, keys: Pointer, first: number, count: number, spareBytes: number): number;
  listRowIds(page: Pointer, from: number, to: number, out: Pointer): void;
  applyMarks(page: Pointer, from: number, to: number, firstRow: number, rowCount: number, flags: Pointer): void;
  // text/characters.ts
  firstCodes(views: Pointer, count: number, out: Pointer): void;
  charactersOf(codes: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): number;
  translateText(views: Pointer, sources: Pointer, targets: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  capitaliseWords(views: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  // text/like.ts
  likePieces(views: Pointer, count: number, pieces: Pointer, pieceCount: number, out: Pointer): void;
  like(views: Pointer, patterns: Pointer, count: number, state: Pointer, out: Pointer): number;
  // text/text.ts
  totalTextBytes(views: Pointer, count: number): number;
  addTextBytes(total: number, views: Pointer, count: number, factor: number): number;
  addTextLengths(views: Pointer, count: number, ignoredBytes: number, sizes: Pointer): void;
  viewsToOffsets(views: Pointer, count: number, offsets: Pointer, bytes: Pointer): number;
  concatText(left: Pointer, right: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  measureText(inBytes: boolean, views: Pointer, count: number, out: Pointer): void;
  // text/text-functions.ts
  substrings(views: Pointer, starts: Pointer, lengths: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  trimText(fromLeft: boolean, views: Pointer, unwanted: Pointer, nulls: Pointer, count: number, out: Pointer): void;
  findPositions(views: Pointer, needles: Pointer, count: number, out: Pointer): void;
  splitParts(views: Pointer, separators: Pointer, positions: Pointer, nulls: Pointer, count: number, out: Pointer): number;
  replaceText(views: Pointer, olds: Pointer, news: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): number;
  repeatText(views: Pointer, times: Pointer, nulls: Pointer, count: number, bytes: Pointer, out: Pointer): number;
  reverseText(views: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  changeCase(upper: boolean, views: Pointer, count: number, bytes: Pointer, out: Pointer): void;
  // vector/bytes.ts
  fill(start: Pointer, byte: number, length: number): void;
  heapBase(): Pointer;
  // vector/hash.ts
  hashKeys(kind: Kind, values: Pointer, nulls: Pointer, count: number, hashes: Pointer): void;
  hashPlacementBytes(kind: Kind, values: Pointer, nulls: Pointer, count: number, hashes: Pointer): void;
  hashPlacement(kind: Kind, scale: number, isDate: boolean, values: Pointer, nulls: Pointer, count: number, hashes: Pointer): void;
  randomDoubles(seed: number, count: number, out: Pointer): void;
  // vector/masks.ts
  setLanesTable(): Pointer;
  trimSelected(start: Pointer, end: Pointer, count: number, nulls: Pointer): number;
  // vector/vector.ts
  gather(width: number, source: Pointer, selection: Pointer, count: number, out: Pointer): void;
  scatter(width: number, source: Pointer, selection: Pointer, count: number, out: Pointer): void;
  repeat(width: number, value: Pointer, count: number, out: Pointer): void;
  setFlags(selection: Pointer, count: number, flags: Pointer): void;
  sequence(first: number, count: number, out: Pointer): void;
  sequence64(first: number, count: number, out: Pointer): void;
  selectFlagged(flags: Pointer, nulls: Pointer, wanted: boolean, invert: boolean, count: number, out: Pointer): number;
  orFlags(left: Pointer, right: Pointer, count: number, out: Pointer): void;
  notFlags(flags: Pointer, count: number, out: Pointer): void;
  connect(decisive: boolean, flags: Pointer, nulls: Pointer, selection: Pointer, count: number, out: Pointer, outNulls: Pointer): void;
  bitsToFlags(bits: Pointer, first: number, selection: Pointer, count: number, invert: boolean, out: Pointer): void;
  // window/window.ts
  flagStarts(rows: Pointer, count: number, previous: Pointer, keys: Pointer, keyCount: number, out: Pointer): void;
  scanValues(scan: Scan, kind: Kind, backward: boolean, values: Pointer, nulls: Pointer, starts: Pointer, count: number, state: Pointer, carried: boolean, out: Pointer, outNulls: Pointer): number;
  takeWanted(wanted: Pointer, pending: Pointer, count: number, first: number, length: number, rows: Pointer, offsets: Pointer): number;
}
