/** The kernels that TypeScript calls. The build derives their declarations in ../exports.ts from this list. */
export { appendTexts, countValues, findExtreme, keepExtremes, sumDoubles, sumExact } from './aggregate/aggregate';
export { dropOtherGroups, findGroups, firstWithoutGroup, growSlots, guessGroups } from './aggregate/group';
export { appendDigits, boundIntegers, selectUnknown } from './aggregate/group-memo';
export { appendRows, fitRows, packRows, unpackRows } from './exchange/packet';
export { groupByDestination, splitByHash, splitByRange, splitRoundRobin } from './exchange/split';
export { arithmetic, multiplyWide } from './expression/arithmetic';
export {
  castExact,
  doubleToInteger,
  exactToDouble,
  findOutside,
  flagsToIntegers,
  narrowTo32,
  timestampToDate,
  widenTo64,
  widenTo128,
} from './expression/cast';
export { capitaliseWords, charactersOf, firstCodes, translateText } from './expression/characters';
export { compare, isInList, keepOuter, matchNulls } from './expression/compare';
export { addIntervals, datePart, makeDates, truncateDates } from './expression/dates';
export { formatText } from './expression/format';
export { mathFunction } from './expression/math';
export { coMoments, pairProducts, pairSums, pairsToDoubles } from './expression/pair';
export { parseText, surveyNumbers } from './expression/parse';
export { divideExact, snapToDecimals } from './expression/quotient';
export {
  addTextLengths,
  concatText,
  like,
  likePieces,
  measureText,
  offsetsToViews,
  totalTextBytes,
  viewsToOffsets,
} from './expression/text';
export {
  changeCase,
  findPositions,
  repeatText,
  replaceText,
  reverseText,
  splitParts,
  substrings,
  trimText,
} from './expression/text-functions';
export { clearNulls, importDecimals, importIntegers, importTexts, importViews } from './files/arrow';
export { skipCsvRecords, tokenizeCsv } from './files/csv';
export { parseDatetimes } from './files/datetime-spellings';
export { fieldsToViews } from './files/fields';
export { surveyFractions } from './files/fractions';
export { skipJsonRecords, tokenizeJson } from './files/json';
export { respellNumbers } from './files/number-spellings';
export { deriveColumn, scrambleRows, spellColumn } from './files/wisconsin';
export { writeRecords } from './files/write-records';
export { addToBitFilter, foldBitFilter, stretchBitFilter, testBitFilters } from './join/bit-filter';
export { mapBits, orIntoGroups } from './join/bit-map';
export { boundKeys, chainByRank, countKeys, markKeys, rankKeys } from './join/dense';
export { buildTable, fetchRows, followLinks, keepEqualKeys, probeTable, walkChains } from './join/join';
export { chainEqualRows, mergeWithHeads } from './join/merge-join';
export { partitionRows, selectResident, touchBuckets } from './rows/buckets';
export { compareRows } from './rows/row-order';
export {
  listRows,
  measureRows,
  readField,
  readRowBits,
  startRows,
  writeField,
  writeRowBits,
} from './rows/rows';
export { listSlotHashes } from './rows/slots';
export { copySortedRows, makeSortEntries, mergeRuns, sortEntries, startMerge } from './sort/sort';
export { makeDictionary } from './table/dictionary';
export { addSlices, findSlices } from './table/grid';
export { decodeRecords, encodeKeys, encodeRecord, makeAddresses } from './table/records';
export { checksumPage, narrowIntegers, widenIntegers } from './table/segment';
export { addToSketch } from './table/sketch';
export { applyMarks, fillLeaf, findSlot, insertEntry, listRowIds, removeEntry } from './table/tree';
export { fill, heapBase } from './vector/bytes';
export { hashKeys, hashPlacement, randomDoubles } from './vector/hash';
export {
  bitsToFlags,
  connect,
  flagsToBits,
  gather,
  notFlags,
  orFlags,
  repeat,
  scatter,
  selectFlagged,
  sequence,
  sequence64,
  setFlags,
} from './vector/vector';
export { flagStarts, scanValues, takeWanted } from './window/window';
