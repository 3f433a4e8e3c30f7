/** The kernels that TypeScript calls. The build derives their declarations in ../exports.ts from this list. */
export { appendTexts, countValues, findExtreme, keepExtremes, sumDoubles, sumExact } from './aggregate';
export { arithmetic, multiplyWide } from './arithmetic';
export { clearNulls, importDecimals, importIntegers, importTexts, importViews } from './arrow';
export { addToBitFilter, foldBitFilter, stretchBitFilter, testBitFilters } from './bit-filter';
export { mapBits, orIntoGroups } from './bit-map';
export { dealRows, selectResident, touchBuckets } from './buckets';
export { fill, heapBase } from './bytes';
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
} from './cast';
export { capitaliseWords, charactersOf, firstCodes, translateText } from './characters';
export { compare, isInList, keepOuter, matchNulls } from './compare';
export { skipCsvRecords, tokenizeCsv } from './csv';
export { addIntervals, datePart, makeDates, truncateDates } from './dates';
export { boundKeys, chainByRank, countKeys, markKeys, rankKeys } from './dense';
export { makeDictionary } from './dictionary';
export { fieldsToViews } from './fields';
export { formatText } from './format';
export { surveyFractions } from './fractions';
export { addSlices, findSlices } from './grid';
export { dropOtherGroups, findGroups, firstWithoutGroup, growSlots, guessGroups } from './group';
export { appendDigits, boundIntegers, selectUnknown } from './group-memo';
export { hashKeys, hashPlacement, randomDoubles } from './hash';
export { buildTable, fetchRows, followLinks, keepEqualKeys, probeTable, walkChains } from './join';
export { skipJsonRecords, tokenizeJson } from './json';
export { mathFunction } from './math';
export { chainEqualRows, mergeWithHeads } from './merge-join';
export { parseMoments } from './moment-spellings';
export { respellNumbers } from './number-spellings';
export { appendRows, fitRows, packRows, unpackRows } from './packet';
export { coMoments, pairProducts, pairSums, pairsToDoubles } from './pair';
export { parseText, surveyNumbers } from './parse';
export { divideExact, snapToDecimals } from './quotient';
export { decodeRecords, encodeKeys, encodeRecord, makeAddresses } from './records';
export { compareRows } from './row-order';
export {
  listRows,
  measureRows,
  readField,
  readRowBits,
  startRows,
  writeField,
  writeRowBits,
} from './rows';
export { checksumPage, narrowIntegers, widenIntegers } from './segment';
export { addToSketch } from './sketch';
export { listSlotHashes } from './slots';
export { copySortedRows, makeSortEntries, mergeRuns, sortEntries, startMerge } from './sort';
export { groupByDestination, splitByHash, splitByRange, splitRoundRobin } from './split';
export {
  addTextLengths,
  concatText,
  like,
  likePieces,
  measureText,
  offsetsToViews,
  totalTextBytes,
  viewsToOffsets,
} from './text';
export {
  changeCase,
  findPositions,
  repeatText,
  replaceText,
  reverseText,
  splitParts,
  substrings,
  trimText,
} from './text-functions';
export { applyMarks, fillLeaf, findSlot, insertEntry, listRowIds, removeEntry } from './tree';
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
} from './vector';
export { flagStarts, scanValues, takeWanted } from './window';
export { deriveColumn, scrambleRows, spellColumn } from './wisconsin';
export { writeRecords } from './write-records';
