/** The kernels that TypeScript calls. The build derives their declarations in ../exports.ts from this list. */
export { appendTexts, countValues, findExtreme, keepExtremes, sumDoubles, sumExact } from './aggregate';
export { arithmetic, multiplyWide } from './arithmetic';
export { addToBitFilter, foldBitFilter, stretchBitFilter, testBitFilters } from './bit-filter';
export { fill, heapBase } from './bytes';
export {
  castExact,
  doubleToInteger,
  exactToDouble,
  findOutside,
  flagsToIntegers,
  timestampToDate,
  widenTo64,
  widenTo128,
} from './cast';
export { compare, isInList, keepOuter, matchNulls } from './compare';
export { csvFieldsToViews, skipCsvRecords, tokenizeCsv } from './csv';
export { formatText } from './format';
export { dropOtherGroups, findGroups, growSlots, guessGroups } from './group';
export { hashKeys, hashPlacement, randomDoubles } from './hash';
export { buildTable, keepEqualKeys, probeTable, walkChains } from './join';
export { chainEqualRows, mergeWithHeads } from './merge-join';
export { appendRows, fitRows, packRows, unpackRows } from './packet';
export { parseText } from './parse';
export { compareRows } from './row-order';
export {
  dealRows,
  listRows,
  measureRows,
  readField,
  readRowBits,
  selectResident,
  startRows,
  writeField,
  writeRowBits,
} from './rows';
export { checksumPage, narrowIntegers, widenIntegers } from './segment';
export { addToSketch } from './sketch';
export { copySortedRows, makeSortEntries, mergeRuns, sortEntries, startMerge } from './sort';
export { groupByDestination, splitByHash, splitByRange, splitRoundRobin } from './split';
export {
  addTextLengths,
  concatText,
  likePieces,
  measureText,
  like,
  offsetsToViews,
  totalTextBytes,
  viewsToOffsets,
} from './text';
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
export { deriveColumn, scrambleRows, spellColumn } from './wisconsin';
export { addIntervals, datePart, makeDates, truncateDates } from './dates';
export { mathFunction } from './math';
export { coMoments, pairProducts, pairSums, pairsToDoubles } from './pair';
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
export { flagStarts, scanValues, takeWanted } from './window';
export { boundKeys, chainByRank, countKeys, markKeys, rankKeys } from './dense';
export { mapBits, orIntoGroups } from './bit-map';
